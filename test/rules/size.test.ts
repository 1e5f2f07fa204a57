/** Sizes at which a stack that grows would overflow, and work that is more than linear would outlast the test. */
import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Cached, LRUStore, Store, TTLStore } from "effect-cache-store"
import {
  failsWith,
  finish,
  forkMisses,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  TTL,
  unreachable,
  until
} from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { hashId, IdIndex } from "../../src/internal/data/IdIndex.js"
import { range, withSpans } from "../support/observe.js"
import { AT_ONCE, KINDS, test } from "./stores.js"

const DEPTH = 1000
const { memory } = KINDS

const nest = (store, last, options, depth = DEPTH) =>
  depth === 0
    ? last
    : store.getOrCompute(
        depth,
        Effect.suspend(() => nest(store, last, options, depth - 1)),
        options
      )

test("a failure, an interruption and a closing pass through 1,000 nested computes, under a tracer too", function* () {
  const store = yield* memory
  yield* withSpans(() => failsWith(nest(store, Effect.fail("no"), TTL), "no"))
  const [interrupted, closed] = [yield* makeGate, yield* makeGate]
  yield* Effect.flatMap(forkUntil(interrupted, nest(store, interrupted.compute, TTL)), Fiber.interrupt)
  yield* interrupted.interrupted
  yield* Effect.scoped(Effect.flatMap(memory, (store) => forkUntil(closed, nest(store, closed.compute, TTL))))
  yield* closed.interrupted
})

test("a cached function recurses 5,000 deep, with a span in the last", function* () {
  const last = Effect.withSpan(Effect.succeed(0), "last")
  const count = yield* Cached.perKey((n) => (n === 0 ? last : Effect.map(count(n - 1), (rest) => rest + 1)), {
    name: "count",
    ttl: TTL,
    store: memory
  })
  yield* gives(count(5000), 5000)
})

test("a change passes through 200 entries that inherit from one another", function* () {
  const store = yield* memory
  yield* nest(store, Effect.as(store.get("part"), "v"), INHERIT, 200)
  yield* Effect.all([holds(store, 200, "v"), store.set("part", 1, TTL), lacks(store, 200), lacks(store, 1)])
})

test("entries that reach one part by a billion paths are built and invalidated", function* () {
  const store = yield* memory
  const level = (n, side) =>
    n === 0
      ? store.get("part")
      : store.getOrCompute(
          [n, side],
          Effect.suspend(() => Effect.as(Effect.all([level(n - 1, 0), level(n - 1, 1)]), "v")),
          INHERIT
        )
  yield* Effect.all([level(30, 0), holds(store, [30, 0], "v"), store.delete("part"), lacks(store, [30, 0])])
})

test("4,000 computes that each wait for the one before all end", function* () {
  const store = yield* memory
  const gate = yield* makeGate
  const link = (key) =>
    store.getOrCompute(
      key,
      key === 0 ? gate.compute : Effect.map(store.getOrCompute(key - 1, unreachable, TTL), (n) => n + 1),
      TTL
    )
  const chain = yield* forkMisses(store, 7999, Effect.forEach(range(4000), link, AT_ONCE))
  yield* Effect.all([gate.end(Effect.succeed(0)), gives(Fiber.join(chain), range(4000))])
})

test("warm takes 20,000 inputs, and works out each key once or twice", function* () {
  let keys = 0
  const key = (id) => ++keys && id
  const cached = yield* Cached.perKey(Effect.succeed, { name: "f", ttl: TTL, store: memory, key })
  yield* gives(cached.warm(range(20_000)), [])
  expect((yield* cached.stats).size).toBe(20_000)
  expect(keys).toBeLessThanOrEqual(40_000)
})

for (const [how, run] of Object.entries({
  "as an Effect": (call) => call,
  "at once": (call) => void Effect.runSync(call)
})) {
  test(`10,000 callbacks that each remove the next entry from another store, ${how}, all run`, function* (lines) {
    let removed = 0
    const onRemove = (key) => ++removed && run(stores[(key + 1) % 2].delete(key + 1))
    const stores = [yield* TTLStore.make({ onRemove }), yield* LRUStore.make({ maxSize: 10_000, onRemove })]
    yield* Effect.forEach(range(10_000), (key) => stores[key % 2].set(key, "v", TTL))
    yield* stores[0].delete(0)
    yield* until(
      "every entry has left",
      Effect.sync(() => removed === 10_000 || lines.length > 0)
    )
    expect(lines).toEqual([])
  })
}

test("a purge of 30,000 entries, whose callbacks write to another store, runs them all", function* () {
  const archive = yield* memory
  const store = yield* TTLStore.make({ maxSize: 30_000, onRemove: (key, value) => archive.set(key, value, TTL) })
  yield* store.setMany(range(30_000).entries(), TTL)
  yield* store.purge
  yield* until(
    "every entry is archived",
    Effect.map(Effect.andThen(store.stats, archive.stats), ({ size }) => size === 30_000)
  )
})

test("ids that leave one index in its order, as in that purge, take a few probes each to enter another", function* () {
  const [from, to] = [new IdIndex(), new IdIndex()]
  let probes = 0
  to.after = (at) => ++probes && from.after.call(to, at)
  for (const id of range(20_000)) from.add(hashId(id), id)
  for (let id = from.any(); id !== undefined; id = from.any()) {
    from.remove(hashId(id), id)
    to.add(hashId(id), id)
  }
  expect(probes / to.size).toBeLessThan(50)
})

for (const [count, depth] of [
  [10_000, 1],
  [5, DEPTH]
]) {
  test(`a transaction repeats ${count} invalidations, made ${depth} transactions deep`, function* () {
    const store = yield* memory
    const gate = yield* makeGate
    const work = Effect.forEach(range(count), (key) => store.delete(key))
    const nested = range(depth).reduce((inner) => Store.aroundTransaction(inner), work)
    const transaction = yield* forkUntil(gate, Store.aroundTransaction(Effect.andThen(nested, gate.compute)))
    yield* store.setMany(range(count).entries(), TTL)
    yield* finish(gate, transaction, "committed")
    expect((yield* store.stats).size).toBe(0)
  })
}
