import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Cached, LRUStore, TTLStore } from "effect-cache-store"
import { COMPUTES } from "../../src/internal/conformance/computed.js"
import {
  comesToHold,
  diesWith,
  finish,
  forEachCase,
  forkMisses,
  gives,
  holds,
  makeGate,
  TTL,
  unreachable
} from "../../src/internal/conformance/kit.js"
import { forkChild, forkDetach } from "../../src/internal/runtime/effect.js"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { makeRequests } from "../model/effects.js"
import { exitOf } from "../support/major.js"
import { AT_ONCE, KINDS, test, testOn } from "./stores.js"

testOn(KINDS, "a request that is made inside a compute and outside it is answered in both", function* (store) {
  yield* forEachCase({ store }, COMPUTES, ({ store }, way) =>
    Effect.gen(function* () {
      const { request, withRequests } = yield* makeRequests
      const both = Effect.gen(function* () {
        const compute = Effect.all([request(1), request(2)], { ...AT_ONCE, batching: true })
        const { call } = yield* way(store, compute, { ttl: TTL })
        return yield* Effect.all([request(1), call, request(2), call], { ...AT_ONCE, batching: true })
      })
      yield* gives(withRequests(both), [2, [2, 4], 4, [2, 4]])
    })
  )
})

test("a cycle through two stores, a batch or a cached function dies without waiting for any clock", function* () {
  const [a, b] = [yield* TTLStore.make(), yield* TTLStore.make()]
  const across = a.getOrCompute(1, b.getOrCompute(1, a.getOrCompute(1, unreachable, TTL), TTL), TTL)
  const batch = a.getOrComputeMany([2, 3], () => batch, TTL)
  const cached = yield* Cached.perKey((n) => cached(1 - n), { name: "f", ttl: TTL, store: a })
  for (const call of [across, batch, cached(0)]) {
    const caller = yield* forkChild(diesWith(call, /its own result/))
    for (let turn = 0; turn < 20; turn++) yield* nextTurn
    expect(exitOf(caller)?._tag).toBe("Success")
  }
})

test("a cycle through forked fibers dies in the end, and leaves its keys usable", function* () {
  const store = yield* TTLStore.make()
  const read = (key) => store.getOrCompute(key, unreachable, TTL)
  const batched = yield* Cached.batched(() => Effect.all([batched(1)]), { name: "f", ttl: TTL, store })
  const cycles = [
    store.getOrCompute("child", Effect.flatMap(forkChild(read("child")), Fiber.join), TTL),
    store.getOrCompute("detached", Effect.flatMap(forkDetach(read("detached")), Fiber.join), TTL),
    store.getOrCompute("all", Effect.all([read("all"), Effect.void], AT_ONCE), TTL),
    batched(1)
  ]
  yield* Effect.forEach(cycles, (cycle) => diesWith(cycle, /its own result/), AT_ONCE)
  for (const key of ["child", "detached", "all"]) yield* gives(store.getOrCompute(key, Effect.succeed(1), TTL), 1)
})

test("past the stale window a refresh lives while a caller waits, and no longer", function* () {
  const store = yield* LRUStore.make({ maxSize: 1 })
  for (const stays of [true, false]) {
    const gate = yield* makeGate
    yield* store.set("k", "old", { ttl: 0, staleWhileRevalidate: TTL })
    yield* Effect.all([store.getOrCompute("k", gate.compute, TTL), gate.started, store.set("evicts it", 1, TTL)])
    const caller = yield* forkMisses(store, 1, store.getOrCompute("k", unreachable, TTL))
    yield* adjustClock("1 day")
    if (stays) yield* Effect.all([finish(gate, caller, "new"), holds(store, "k", "new")])
    else yield* Effect.all([Fiber.interrupt(caller), gate.interrupted])
  }
})

testOn(KINDS, "the store holds a refresh for a stale window of months, and for one without end", function* (store) {
  const [months, endless] = [yield* makeGate, yield* makeGate]
  for (const [gate, staleWhileRevalidate] of [
    [months, "90 days"],
    [endless, Infinity]
  ]) {
    yield* store.set(staleWhileRevalidate, "old", { ttl: 0, staleWhileRevalidate })
    yield* Effect.all([store.getOrCompute(staleWhileRevalidate, gate.compute, TTL), gate.started, nextTurn])
  }
  yield* adjustClock("89 days")
  yield* gives(store.getOrCompute("90 days", Effect.succeed("second refresh"), TTL), "old")
  yield* Effect.all([adjustClock("1 day"), months.interrupted, endless.end(Effect.succeed("new"))])
  yield* comesToHold(store, Infinity, "new")
  expect((yield* store.stats).computes).toBe(2)
})
