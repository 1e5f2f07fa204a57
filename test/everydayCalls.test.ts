/** What `Conformance` cannot show of the everyday calls: outages, interleavings of two stores, and `NullStore`. */
import { Cause, Effect, Option } from "effect"
import { Cached, LRUStore, NullStore, Store, TieredStore, TTLStore } from "effect-cache-store"
import { describe, expect } from "vitest"
import { diesWith, failsWith, gives, holds, infoOf, lacks, TTL, times, until } from "../src/internal/conformance/kit.js"
import { scopedLayer } from "../src/internal/runtime/effect.js"
import { adjustClock, liveTest } from "../src/internal/runtime/testing.js"
import { AT_ONCE, MEMORY, test, testOn } from "./rules/stores.js"
import { mapStore } from "./support/backends.js"
import { held, range, withLogs } from "./support/observe.js"

const BACKED = { ttl: TTL, staleIfError: TTL }
const REFUSING = { ttl: TTL, staleIf: (cause) => Cause.squash(cause) !== "forbidden" }

describe("in an outage", () => {
  /** `store` loses the backend when told to, and `other` never does. */
  const outageTest = (name, body) =>
    liveTest(name, () =>
      withLogs(() =>
        Effect.gen(function* () {
          const [values, link] = [new Map(), { isDown: false }]
          const unlessDown = (call) => Effect.suspend(() => (link.isDown ? Effect.fail("down") : call))
          const [store, other] = yield* Effect.all([mapStore(unlessDown, values), mapStore(undefined, values)])
          const comesToLose = (key) => until("it is gone", Effect.map(other.inspect(key), Option.isNone))
          yield* body({ store, other, link, comesToLose })
        })
      )
    )

  outageTest("each call fails under its own name, and the writes are made later as deletes", function* (kit) {
    const { store, other, link, comesToLose } = kit
    yield* store.setMany(
      range(6).map((key) => [key, "old"]),
      BACKED
    )
    const before = yield* infoOf(other, 5)
    link.isDown = true
    const calls = {
      inspect: store.inspect(0),
      getMany: store.getMany([0]),
      setMany: store.setMany(new Map(range(2).map((key) => [key, "new"])), TTL),
      deleteMany: store.deleteMany([2, 3]),
      expire: store.expire(4),
      touch: store.touch(5, "1 day")
    }
    for (const [operation, call] of Object.entries(calls))
      expect(yield* Effect.flip(call)).toMatchObject({ operation, reason: "Unavailable" })
    yield* gives(Store.bypass(store.getMany([0])), [Option.none()])
    link.isDown = false
    yield* Effect.all([Effect.forEach(range(5), comesToLose), gives(infoOf(other, 5), before)])
  })

  outageTest("a refused failure removes the entry once the backend is back", function* (kit) {
    const { store, link, comesToLose } = kit
    for (const isDownFromTheStart of [false, true]) {
      yield* until("it is set", Effect.isSuccess(store.set("k", "old", { ttl: 0, staleIfError: TTL })))
      link.isDown = isDownFromTheStart
      const compute = Effect.suspend(() => {
        link.isDown = true
        return Effect.fail("forbidden")
      })
      yield* failsWith(store.getOrCompute("k", compute, REFUSING), "forbidden")
      link.isDown = false
      yield* comesToLose("k")
    }
  })

  outageTest("a tier still answers getMany from its copies, and inspect fails", function* ({ store, link }) {
    const remote = scopedLayer(Store.Store, Effect.succeed(store))
    const tier = yield* TieredStore.make({ local: LRUStore.layer({ maxSize: 10 }), remote })
    yield* tier.set("k", "v", TTL)
    link.isDown = true
    yield* gives(tier.getMany(["k"]), [Option.some("v")])
    yield* Effect.all([Effect.flip(tier.getMany(["k", "other"])), Effect.flip(tier.inspect("k"))])
  })
})

test("with no compare-and-swap, another store's delete beats a touch at each of its steps", function* () {
  const values = new Map()
  const other = yield* mapStore(undefined, values)
  let stepsLeft = Infinity
  const interposed = (call) =>
    Effect.suspend(() => (stepsLeft-- === 0 ? Effect.andThen(other.delete("k"), call) : call))
  const store = yield* mapStore(interposed, values)
  let steps = 0
  for (; ; steps++) {
    yield* other.set("k", "session", TTL)
    stepsLeft = steps
    yield* store.touch("k", "1 hour")
    if (stepsLeft >= 0) break
    yield* lacks(other, "k")
  }
  expect(steps).toBeGreaterThan(3)
  yield* holds(other, "k", "session")
})

test("a value that cannot be encoded fails setMany, and the other values are stored", function* () {
  const store = yield* mapStore()
  const entries = Object.entries({ a: 1, b: () => {}, c: 3 })
  expect(yield* Effect.flip(store.setMany(entries, TTL))).toMatchObject({ operation: "setMany", reason: "Encode" })
  yield* gives(held(store, [..."abc"]), ["a", "c"])
})

test("touch and getMany are uses for eviction, and inspect is not", function* () {
  const uses = { touch: (store) => store.touch("a", TTL), getMany: (store) => store.getMany(["a"]) }
  for (const [name, use] of Object.entries({ ...uses, inspect: (store) => store.inspect("a") })) {
    const store = yield* LRUStore.make({ maxSize: 2 })
    yield* Effect.all([store.setMany(Object.entries({ a: 1, b: 2 }), TTL), use(store), store.set("c", 3, TTL)])
    yield* gives(held(store, [..."abc"]), name in uses ? ["a", "c"] : ["b", "c"])
  }
})

test("onRemove hears of touch and expire only when the value leaves", function* () {
  const removed = []
  const store = yield* TTLStore.make({ onRemove: (key, _, reason) => removed.push([key, reason]) })
  yield* Effect.all([store.set("kept", 1, BACKED), store.set("plain", 2, TTL), store.touch("kept", "1 hour")])
  yield* Effect.all([store.expire("kept"), store.expire("plain")])
  expect(removed).toEqual([["plain", "expired"]])
})

testOn(MEMORY, "inspect says when each entry was stored, however far apart the times are", function* (store) {
  const DAY = 86_400_000
  const storedAt = []
  for (const step of [0, 20 * DAY, 20 * DAY, 100 * DAY, 1]) {
    storedAt.push((storedAt.at(-1) ?? 0) + step)
    yield* Effect.all([adjustClock(step), store.set(storedAt.length - 1, "v", Infinity)])
    // The first entry leaves in time for four bytes to hold the next two.
    if (storedAt.length === 2) yield* store.delete(0)
  }
  const found = yield* Effect.forEach([1, 2, 3, 4], (key) => infoOf(store, key))
  expect(found.map(({ storedAtMillis }) => storedAtMillis)).toEqual(storedAt.slice(1))
})

describe("NullStore", () => {
  const STORES = {
    itself: NullStore.make(),
    "a tier over it": TieredStore.make({ local: LRUStore.layer({ maxSize: 10 }), remote: NullStore.layer() })
  }

  testOn(STORES, "keeps nothing, and every call computes", function* (store, lines) {
    let computes = 0
    const compute = Effect.andThen(
      Effect.sync(() => computes++),
      Effect.fail("no")
    )
    yield* times(5, Effect.flip(store.getOrCompute("k", compute, { ttl: TTL, failureTtl: TTL })))
    yield* Effect.all([store.set("k", 1, TTL), gives(store.refresh("k", Effect.succeed(2), TTL), 2)])
    yield* Effect.all([gives(store.inspect("k"), Option.none()), gives(store.touch("k", TTL), false)])
    yield* gives(store.getOrCompute("k", Effect.succeed(3), TTL), 3)
    yield* Effect.all([store.expire("k"), store.delete("k"), store.invalidateTags(["t"]), store.purge])
    yield* diesWith(store.set("k", 1, "soon"), /ttl/)
    expect([computes, lines]).toEqual([5, []])
    expect(yield* store.stats).toMatchObject({ hits: 0, misses: 6, storeErrors: 0 })
  })

  test("a batched function still batches", function* () {
    const batches = []
    const f = (keys) =>
      Effect.as(
        Effect.sync(() => batches.push([...keys])),
        keys
      )
    const cached = yield* Cached.batched(f, { name: "f", ttl: TTL, store: NullStore.make() })
    const round = Effect.forEach([1, 2, 1], (key) => cached(key), AT_ONCE)
    yield* gives(Effect.all([round, round]), Array(2).fill([1, 2, 1]))
    expect(batches).toEqual(Array(2).fill([1, 2]))
  })

  test("an entry of another store can be built on its results, and inherits their tags", function* () {
    const [off, store] = yield* Effect.all([NullStore.make(), TTLStore.make()])
    const part = off.getOrCompute("part", Effect.succeed("v"), { ttl: TTL, tags: ["t"] })
    yield* Effect.all([store.getOrCompute("page", part, { ttl: TTL, inherit: true }), holds(store, "page", "v")])
    yield* Effect.all([store.invalidateTags(["t"]), lacks(store, "page")])
  })
})
