import { Effect, Fiber, Layer, Option } from "effect"
import { LRUStore, Store, TieredStore, TTLStore } from "effect-cache-store"
import { expect } from "vitest"
import {
  diesWith,
  forkMisses,
  gives,
  holds,
  lacks,
  makeGate,
  TTL,
  times,
  unreachable,
  until
} from "../src/internal/conformance/kit.js"
import { forkChild } from "../src/internal/runtime/effect.js"
import { adjustClock, scopedTest } from "../src/internal/runtime/testing.js"
import { realSleep } from "../src/internal/runtime/time.js"
import { range, withLogs } from "./support/observe.js"

/** A store over a Map, whose calls a test can hold up or break through `hooks`. */
const hooked = (options = {}) => {
  const values = new Map()
  const hooks = { afterGet: () => Effect.void, beforeSet: () => Effect.void }
  const make = Store.fromBackend({
    holds: "text",
    get: (key) =>
      Effect.tap(Effect.succeed(values.has(key) ? Option.some(values.get(key)) : Option.none()), () =>
        hooks.afterGet(key)
      ),
    set: (key, value) => Effect.map(hooks.beforeSet(key), () => values.set(key, value)),
    delete: (key) => Effect.sync(() => values.delete(key)),
    ...options
  })
  return Effect.map(make, (store) => ({ store, hooks }))
}

const onEntries = (effect) => (key) => (key.startsWith("e/") ? effect : Effect.void)
const tierOver = (remote, options = {}) =>
  TieredStore.make({ local: LRUStore.layer({ maxSize: 10 }), remote: Layer.succeed(Store.Store, remote), ...options })

scopedTest("a slow write cannot land after a later delete", () =>
  Effect.gen(function* () {
    const { store, hooks } = yield* hooked({ timeout: "1 minute" })
    const gate = yield* makeGate
    hooks.beforeSet = onEntries(gate.compute)
    const caller = yield* forkChild(store.getOrCompute("k", Effect.succeed("old"), TTL))
    yield* gate.started
    const deleting = yield* forkChild(store.delete("k"))
    yield* Effect.all([adjustClock(1), gate.end(Effect.void), Fiber.join(deleting), Fiber.join(caller)])
    yield* lacks(store, "k")
  })
)

scopedTest("a delete that is stuck behind a write that timed out fails, and is not silently undone", () =>
  Effect.gen(function* () {
    const { store, hooks } = yield* hooked({ timeout: 200 })
    hooks.beforeSet = onEntries(Effect.never)
    expect(yield* Effect.flip(store.set("k", 1, TTL))).toMatchObject({ reason: "Timeout", operation: "set" })
    expect(yield* Effect.flip(store.delete("k"))).toMatchObject({ reason: "Timeout", operation: "delete" })
  })
)

for (const [how, trouble] of Object.entries({
  fails: Effect.fail("no"),
  dies: Effect.die("bug"),
  hangs: Effect.never
})) {
  scopedTest(`a backend that ${how} makes a slow cache: one compute, few logs, an open circuit, and recovery`, () =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const { store, hooks } = yield* hooked({ timeout: 100 })
        hooks.afterGet = () => trouble
        const gate = yield* makeGate
        const callers = yield* forkMisses(store, 50, times(50, store.getOrCompute("k", gate.compute, TTL)))
        yield* gate.end(Effect.succeed("v"))
        yield* gives(Fiber.join(callers), Array(50).fill("v"))
        expect([gate.runs(), (yield* store.stats).storeErrors, lines.length]).toEqual([1, 50, 1])
        yield* until(
          "the circuit is open",
          Effect.map(Effect.flip(store.get("k")), ({ message }) => /fail at once/.test(message))
        )
        hooks.afterGet = () => Effect.void
        yield* until("it recovers", Effect.isSuccess(store.set("k", "back", TTL)))
        yield* holds(store, "k", "back")
      })
    )
  )
}

scopedTest("a slow answer that a tag's invalidation has overtaken is given to nobody who came after that", () =>
  Effect.gen(function* () {
    const { store, hooks } = yield* hooked({ timeout: "1 minute" })
    const [read, claim] = [yield* makeGate, yield* makeGate]
    hooks.afterGet = onEntries(read.compute)
    const first = yield* forkChild(store.getOrCompute("k", Effect.succeed("new"), TTL))
    // The first caller's read finds nothing, so its flight does not know of the tag. Its claim finds the entry.
    yield* Effect.all([read.started, store.set("k", "old", { ttl: TTL, tags: ["t"] })])
    hooks.afterGet = (key) => (key.startsWith("t/") && claim.runs() === 0 ? claim.compute : Effect.void)
    yield* Effect.all([read.end(Effect.void), claim.started, store.invalidateTags(["t"])])
    const second = yield* forkMisses(store, 1, store.getOrCompute("k", Effect.succeed("new"), TTL))
    yield* Effect.all([claim.end(Effect.void), gives(Fiber.join(second), "new"), Fiber.join(first)])
  })
)

for (const holdsWhat of ["text", "objects"]) {
  scopedTest(`with ${holdsWhat}, a refresh without tags is not stored once a tag of the old entry is invalidated`, () =>
    Effect.gen(function* () {
      const { store } = yield* hooked({ holds: holdsWhat })
      const refreshDuring = (tag) => store.refresh("k", Effect.as(store.invalidateTags([tag]), "new"), TTL)
      const setOld = store.set("k", "old", { ttl: TTL, tags: ["t"] })
      yield* Effect.all([setOld, refreshDuring("t"), lacks(store, "k")])
      yield* Effect.all([setOld, refreshDuring("unrelated"), holds(store, "k", "new")])
    })
  )
}

scopedTest("a burst of misses is all stored, without all its writes reaching the backend at once", () =>
  Effect.gen(function* () {
    const { store, hooks } = yield* hooked()
    const writes = { now: 0, most: 0 }
    hooks.beforeSet = () => {
      writes.most = Math.max(writes.most, ++writes.now)
      return Effect.map(realSleep(5), () => writes.now--)
    }
    const keys = range(1000)
    yield* Effect.forEach(keys, (key) => store.getOrCompute(key, Effect.succeed(key), TTL), {
      concurrency: "unbounded"
    })
    yield* gives(
      store.getOrComputeMany(keys, () => unreachable, TTL),
      keys
    )
    expect(writes.most).toBeLessThanOrEqual(256)
  })
)

scopedTest("a bad backend is a defect that names what is wrong", () =>
  Effect.all([
    diesWith(hooked({ holds: "bytes" }), /holds must be/),
    diesWith(hooked({ delete: undefined }), /delete must be/)
  ])
)

scopedTest("a local hit asks the remote store nothing", () =>
  Effect.gen(function* () {
    const { store: remote, hooks } = yield* hooked()
    const tier = yield* tierOver(remote)
    yield* Effect.all([
      remote.set("read", 1, TTL),
      tier.get("read"),
      tier.set("set", 2, TTL),
      tier.getOrCompute("computed", Effect.succeed(3), TTL)
    ])
    hooks.afterGet = () => Effect.fail("asked")
    yield* gives(
      Effect.forEach(["read", "set", "computed"], (key) => tier.getOrCompute(key, unreachable, TTL)),
      [1, 2, 3]
    )
  })
)

scopedTest("a local copy lives for the shorter of localTtl and the time its entry has left", () =>
  Effect.gen(function* () {
    const remote = yield* TTLStore.make()
    const tier = yield* tierOver(remote, { localTtl: "1 hour" })
    yield* Effect.all([
      remote.set("brief", 1, "2 seconds"),
      remote.set("long", 1, "1 day"),
      tier.get("brief"),
      tier.get("long")
    ])
    yield* Effect.all([
      remote.set("long", 2, "1 day"),
      adjustClock("2 seconds"),
      lacks(tier, "brief"),
      holds(tier, "long", 1)
    ])
    yield* Effect.all([adjustClock("1 hour"), holds(tier, "long", 2)])
  })
)

for (const [way, invalidate] of Object.entries({
  delete: (store) => store.delete("k"),
  purge: (store) => store.purge,
  "tag invalidation": (store) => store.invalidateTags(["t"])
})) {
  scopedTest(`a ${way} during a remote read keeps that read out of the local tier`, () =>
    Effect.gen(function* () {
      const { store: remote, hooks } = yield* hooked({ timeout: "1 minute" })
      const tier = yield* tierOver(remote)
      const gate = yield* makeGate
      yield* remote.set("k", "old", { ttl: TTL, tags: ["t"] })
      hooks.afterGet = (key) => (key.startsWith("t/") ? gate.compute : Effect.void)
      const reader = yield* forkChild(tier.get("k"))
      yield* Effect.all([gate.started, invalidate(tier), gate.end(Effect.void)])
      yield* gives(Fiber.join(reader), Option.some("old"))
      yield* lacks(tier, "k")
    })
  )
}

scopedTest("a tier's bad options are defects", () =>
  Effect.gen(function* () {
    const { store } = yield* hooked()
    yield* diesWith(tierOver(store, { local: Layer.succeed(Store.Store, store) }), /local must be a TTLStore/)
    yield* diesWith(tierOver(store, { remote: store }), /remote must be a store's Layer/)
    yield* diesWith(tierOver(store, { localTtl: "long" }), /localTtl/)
  })
)
