import { assert } from "@effect/vitest"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import type { StoreError } from "../../Store.js"
import { catchAll, forkChild, provideScope } from "../runtime/effect.js"
import { adjustClock, logfmtLogger, wasInterrupted, withLoggers } from "../runtime/testing.js"
import { COMPUTES, KEY, READS } from "./computed.js"
import { forEachCase, forkUntil, gives, lacks, makeGate, type Rules, TTL } from "./kit.js"

export const closing: Rules = {
  "closing interrupts computes and background refreshes, and releases their waiters": ({ build }) =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const store = yield* provideScope(build, scope)
      const [compute, refresh] = [yield* makeGate, yield* makeGate]
      const caller = yield* forkChild(store.getOrCompute("k", compute.compute, TTL))
      yield* store.set("stale", "old", { ttl: 0, staleWhileRevalidate: TTL })
      yield* store.getOrCompute("stale", refresh.compute, TTL)
      yield* Effect.all([compute.started, refresh.started, Scope.close(scope, Exit.void)])
      yield* Effect.all([compute.interrupted, refresh.interrupted])
      assert.isTrue(wasInterrupted(yield* Fiber.await(caller)))
    }),

  "after closing, even twice, getOrCompute just computes and nothing else finds anything": ({ build }) =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const store = yield* provideScope(build, scope)
      yield* store.set("k", "old", TTL)
      const isMemory = (yield* store.stats).size !== undefined
      yield* Effect.replicateEffect(Scope.close(scope, Exit.void), 2)
      for (const value of [1, 2]) yield* gives(store.getOrCompute("k", Effect.succeed(value), TTL), value)
      const calls: Array<Effect.Effect<unknown, StoreError>> = [
        store.delete("k"),
        store.purge,
        store.set("k", 3, TTL),
        store.get("k")
      ]
      const results = yield* Effect.forEach(calls, (call) => catchAll(call, (error) => Effect.succeed(error.reason)))
      const expected = isMemory ? [undefined, undefined, undefined, Option.none()] : Array(4).fill("Unavailable")
      assert.deepStrictEqual(results, expected)
    }),

  "a compute that closes its own store ends, and so do the others": (kit) =>
    forEachCase(kit, { ...COMPUTES, "a background refresh": READS.getOrCompute }, ({ build }, way, name) =>
      Effect.gen(function* () {
        const scope = yield* Scope.make()
        const store = (yield* provideScope(build, scope)).namespace(name)
        const other = yield* makeGate
        const ended = yield* Deferred.make<void>()
        const closes = Effect.ensuring(Scope.close(scope, Exit.void), Deferred.succeed(ended, undefined))
        const { call, entries } = yield* way(store, closes, { ttl: TTL })
        if (name === "a background refresh") yield* entries.set(KEY, "old", { ttl: 0, staleWhileRevalidate: TTL })
        yield* forkUntil(other, store.getOrCompute("other", other.compute, TTL))
        yield* Effect.all([Effect.flatMap(forkChild(call), Fiber.await), Deferred.await(ended), other.interrupted])
      })
    ),

  "a closed store that is used says so once, with the likely cause": ({ build }) =>
    Effect.gen(function* () {
      const lines: Array<string> = []
      const logger = Logger.map(logfmtLogger, (line) => lines.push(line))
      const use = Effect.gen(function* () {
        const store = yield* Effect.scoped(build)
        assert.deepStrictEqual(lines, [])
        for (const space of [store, store, store.namespace("below")]) yield* space.getOrCompute("k", Effect.void, TTL)
      })
      yield* withLoggers(use, logger)
      assert.lengthOf(lines, 1)
      assert.match(lines[0], /level=warn.*closed.*Scope/is)
    }),

  "cleanup removes entries that are never read": ({ store }) =>
    Effect.gen(function* () {
      yield* Effect.forEach(Array(50).keys(), (key) => store.set(key, "v", "1 minute"))
      yield* adjustClock("1 day")
      // Only a memory store knows its size.
      assert.oneOf((yield* store.stats).size, [0, undefined])
      yield* lacks(store, 0)
    })
}
