import { assert } from "@effect/vitest"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { forkChild, serviceKey } from "../runtime/effect.js"
import { adjustClock, makeFiberLocal, yieldNow } from "../runtime/testing.js"
import { diesWith, failsWith, forkMisses, gives, holds, makeGate, type Rules, TTL, times, unreachable } from "./kit.js"

export const oneCompute: Rules = {
  "100 concurrent callers share one compute, cold and again after expiry": ({ store }) =>
    Effect.gen(function* () {
      for (const value of ["cold", "after expiry"]) {
        const gate = yield* makeGate
        const callers = yield* forkMisses(store, 100, times(100, store.getOrCompute("k", gate.compute, TTL)))
        yield* gate.end(Effect.succeed(value))
        yield* gives(Fiber.join(callers), Array(100).fill(value))
        assert.strictEqual(gate.runs(), 1)
        yield* adjustClock(TTL)
      }
    }),

  "a slow key does not hold up another": ({ store }) =>
    Effect.gen(function* () {
      yield* forkMisses(store, 1, store.getOrCompute("slow", Effect.never, TTL))
      yield* gives(store.getOrCompute("quick", Effect.succeed(1), TTL), 1)
    }),

  "waiters share a failure or a defect, and neither is stored": ({ store }) =>
    Effect.gen(function* () {
      for (const ending of [Exit.fail("no"), Exit.die("bug")]) {
        const gate = yield* makeGate
        const callers = yield* forkMisses(store, 3, times(3, Effect.exit(store.getOrCompute("k", gate.compute, TTL))))
        yield* gate.end(ending)
        yield* gives(Fiber.join(callers), [ending, ending, ending])
        assert.strictEqual(gate.runs(), 1)
      }
      yield* gives(store.getOrCompute("k", Effect.succeed(1), TTL), 1)
    }),

  "the first caller's interruption does not hurt the second": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const first = yield* forkMisses(store, 1, store.getOrCompute("k", gate.compute, TTL))
      const second = yield* forkMisses(store, 1, store.getOrCompute("k", unreachable, TTL))
      yield* Fiber.interrupt(first)
      yield* gate.end(Effect.succeed("v"))
      yield* gives(Fiber.join(second), "v")
      yield* holds(store, "k", "v")
    }),

  "a compute is interrupted when its last waiter leaves, and the next call starts afresh": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const callers = yield* forkMisses(store, 2, times(2, store.getOrCompute("k", gate.compute, TTL)))
      yield* gate.started
      yield* Fiber.interrupt(callers)
      yield* gate.interrupted
      yield* gives(store.getOrCompute("k", Effect.succeed("new"), TTL), "new")
    }),

  "thousands of callers that are interrupted at once leave no flight behind": ({ store }) =>
    Effect.gen(function* () {
      for (let index = 0; index < 2000; index++) {
        const caller = yield* forkChild(store.getOrCompute("k", Effect.never, TTL))
        for (let step = 0; step < index % 4; step++) yield* yieldNow
        yield* Fiber.interrupt(caller)
      }
      yield* gives(store.getOrCompute("k", Effect.succeed("v"), TTL), "v")
    }),

  "a compute has the first caller's context and fiber refs, and a Scope that closes when it ends": ({ store }) =>
    Effect.gen(function* () {
      const User = serviceKey<string>("User")
      const locale = makeFiberLocal("locale", "en")
      let released = false
      const compute = Effect.gen(function* () {
        yield* Effect.addFinalizer(() => Effect.sync(() => (released = true)))
        return [yield* User, yield* locale.get, released]
      })
      const call = store.getOrCompute("k", compute, TTL)
      yield* gives(locale.locally(Effect.provideService(call, User, "ada"), "fr"), ["ada", "fr", false])
      assert.isTrue(released)
    }),

  "computes nest 100 deep": ({ store }) => {
    const numbers = store.namespace<number, number>("numbers")
    const sum = (n: number): Effect.Effect<number> =>
      numbers.getOrCompute(
        n,
        n === 0 ? Effect.succeed(0) : Effect.suspend(() => Effect.map(sum(n - 1), (rest) => rest + n)),
        TTL
      )
    return gives(sum(100), 5050)
  },

  "a compute that reads its own key dies": ({ store }) =>
    Effect.asVoid(diesWith(store.getOrCompute("k", store.getOrCompute("k", unreachable, TTL), TTL), /its own result/)),

  "computes that wait for each other in a ring die": ({ store }) =>
    Effect.gen(function* () {
      const go = yield* Deferred.make<void>()
      const link = (key: number): Effect.Effect<unknown> => {
        const next = store.getOrCompute((key + 1) % 3, unreachable, TTL)
        return diesWith(store.getOrCompute(key, Effect.andThen(Deferred.await(go), next), TTL), /its own result/)
      }
      const ring = yield* forkMisses(store, 3, Effect.forEach([0, 1, 2], link, { concurrency: "unbounded" }))
      yield* Deferred.succeed(go, undefined)
      yield* Fiber.join(ring)
    }),

  "refresh replaces a fresh entry, and its failure keeps the old one": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", TTL)
      yield* failsWith(store.refresh("k", Effect.fail("no"), TTL), "no")
      yield* holds(store, "k", "old")
      yield* gives(store.refresh("k", Effect.succeed("new"), TTL), "new")
      yield* holds(store, "k", "new")
    })
}
