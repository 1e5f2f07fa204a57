import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { forkChild } from "../runtime/effect.js"
import { adjustClock, yieldNow } from "../runtime/testing.js"
import { failsWith, forkMisses, gives, holds, makeGate, type Rules, TTL, times, unreachable } from "./kit.js"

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

  "refresh replaces a fresh entry, and its failure keeps the old one": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", TTL)
      yield* failsWith(store.refresh("k", Effect.fail("no"), TTL), "no")
      yield* holds(store, "k", "old")
      yield* gives(store.refresh("k", Effect.succeed("new"), TTL), "new")
      yield* holds(store, "k", "new")
    })
}
