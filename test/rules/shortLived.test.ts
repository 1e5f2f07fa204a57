/** `settled` and `withWaitUntil`, beyond what `Conformance` and the tests in workerd can show. */
import { expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Cached, LRUStore, Store, TieredStore } from "effect-cache-store"
import { diesWith, gives, lacks, TTL } from "../../src/internal/conformance/kit.js"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { realSleep } from "../../src/internal/runtime/time.js"
import { mapStore } from "../support/backends.js"
import { KINDS, test, testOn } from "./stores.js"

/** Runs `effect` as one request, and gives its result with an Effect that ends when the platform may end the request. */
const asRequest = (effect) =>
  Effect.suspend(() => {
    const promises = []
    const ended = Effect.promise(() => Promise.all(promises))
    return Effect.map(
      Store.withWaitUntil(effect, (promise) => promises.push(promise)),
      (result) => [result, ended]
    )
  })

test("settled tries a failed invalidation again, through a tier too, and ends if that fails", function* () {
  const values = new Map()
  let isDown = false
  const remote = yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call)), values)
  const tier = yield* TieredStore.make({
    local: LRUStore.layer({ maxSize: 10 }),
    remote: Layer.succeed(Store.Store, remote)
  })
  const other = yield* mapStore(undefined, values)
  for (const store of [remote, tier]) {
    yield* store.set("k", "old", TTL)
    isDown = true
    yield* Effect.all([Effect.flip(store.delete("k")), store.settled])
    isDown = false
    yield* Effect.all([store.settled, lacks(other, "k")])
  }
})

testOn(KINDS, "a request stays open for the refreshes that its computes begin, in a batch too", function* (store) {
  let version = 0
  const load = (keys) => Effect.map(realSleep(5), () => keys.map(() => ++version))
  const part = yield* Cached.batched(load, { name: "part", store, ttl: 0, staleWhileRevalidate: TTL })
  const page = yield* Cached.perKey(part, { name: "page", store, ttl: 0 })
  yield* part("k")
  const [value, ended] = yield* asRequest(page("k"))
  yield* ended
  expect([value, (yield* store.namespace("part").inspect("k")).value.value]).toEqual([1, 2])
})

test("a request stays open for an audit that it began", function* () {
  const load = () => Effect.as(realSleep(5), "v")
  const cached = yield* Cached.perKey(load, { name: "f", store: KINDS.memory, ttl: TTL, audit: 1 })
  yield* cached("k")
  const [, ended] = yield* asRequest(cached("k"))
  yield* ended
  expect((yield* cached.stats).audits).toBe(1)
})

testOn(KINDS, "a refresh that hangs holds settled and its request until its stale window ends", function* (store) {
  yield* store.set("k", "old", { ttl: 0, staleWhileRevalidate: "1 minute" })
  const [, ended] = yield* asRequest(store.getOrCompute("k", Effect.never, TTL))
  yield* Effect.all([adjustClock("1 minute"), store.settled, ended])
})

test("withWaitUntil passes on a failure, keeps runSync synchronous, and names a bad argument", function* () {
  const store = yield* KINDS.memory
  const read = (compute) => Store.withWaitUntil(store.getOrCompute("k", compute, TTL), () => {})
  yield* gives(Effect.flip(read(Effect.fail("no"))), "no")
  expect(Effect.runSync(read(Effect.succeed("v")))).toBe("v")
  yield* diesWith(Store.withWaitUntil(Effect.void, {}), /Store.withWaitUntil: waitUntil must be a function/)
})
