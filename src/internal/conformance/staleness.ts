import { assert } from "@effect/vitest"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import { adjustClock, wasInterrupted, withLoggers } from "../runtime/testing.js"
import { nextTurn } from "../runtime/time.js"
import { KEY, READS } from "./computed.js"
import {
  comesToHold,
  diesWith,
  dieWith,
  failsWith,
  forEachCase,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  type Rules,
  TTL,
  times,
  unreachable,
  until
} from "./kit.js"

const REVALIDATED = { ttl: TTL, staleWhileRevalidate: TTL } as const
const BACKED = { ttl: TTL, staleIfError: TTL } as const

export const staleness: Rules = {
  "readers of a stale entry get it at once, and one refresh runs behind them": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", REVALIDATED)
      yield* adjustClock(TTL)
      yield* lacks(store, "k")
      const gate = yield* makeGate
      yield* gives(times(10, store.getOrCompute("k", gate.compute, REVALIDATED)), Array(10).fill("old"))
      yield* gate.end(Effect.succeed("new"))
      yield* comesToHold(store, "k", "new")
      assert.strictEqual(gate.runs(), 1)
      assert.include(yield* store.stats, { staleHits: 10, hits: 0, misses: 0 })
    }),

  "a refresh that fails is logged, and a later read tries again": ({ store }) =>
    Effect.gen(function* () {
      const causes: Array<unknown> = []
      const logger = Logger.make(({ cause }) => causes.push(Cause.squash(cause)))
      yield* store.set("k", "old", REVALIDATED)
      yield* adjustClock(TTL)
      const gate = yield* makeGate
      const readers = times(10, store.getOrCompute("k", gate.compute, REVALIDATED))
      yield* gives(withLoggers(readers, logger), Array(10).fill("old"))
      yield* gate.end(Effect.fail("no"))
      yield* until(
        "the failure is logged",
        Effect.sync(() => causes.length > 0)
      )
      assert.deepStrictEqual([gate.runs(), causes], [1, ["no"]])
      const read = store.getOrCompute("k", Effect.succeed("new"), REVALIDATED)
      yield* gives(read, "old")
      yield* until(
        "a read has refreshed it",
        Effect.map(read, (value) => value === "new")
      )
    }),

  "past its stale window an entry is computed in the foreground": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", REVALIDATED)
      yield* adjustClock("20 minutes")
      yield* gives(store.getOrCompute("k", Effect.succeed("new"), REVALIDATED), "new")
    }),

  "a refresh outlives the reader who set it off, up to the end of the stale window": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", { ...REVALIDATED, ttl: 0 })
      const gate = yield* makeGate
      const reader = yield* forkUntil(
        gate,
        Effect.andThen(store.getOrCompute("k", gate.compute, REVALIDATED), Effect.never)
      )
      yield* Effect.all([Fiber.interrupt(reader), adjustClock(599_999), gate.end(Effect.succeed("new"))])
      yield* comesToHold(store, "k", "new")
    }),

  "a refresh that hangs ends with the stale window, and the next caller computes": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const computes = [gate.compute, Effect.succeed("new")]
        const { call, entries } = yield* way(
          store,
          Effect.suspend(() => computes.shift() ?? unreachable),
          REVALIDATED
        )
        yield* entries.set(KEY, "old", { ...REVALIDATED, ttl: 0 })
        yield* Effect.all([gives(call, "old"), gate.started, nextTurn, adjustClock(TTL), gate.interrupted])
        yield* Effect.all([gives(call, "new"), holds(entries, KEY, "new")])
      })
    ),

  "staleIfError stands in for a failure or a defect, within its window": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", BACKED)
      yield* adjustClock(TTL)
      yield* gives(store.getOrCompute("k", Effect.fail("no"), BACKED), "old")
      yield* gives(store.getOrCompute("k", Effect.die("bug"), BACKED), "old")
      yield* adjustClock(TTL)
      yield* failsWith(store.getOrCompute("k", Effect.fail("no"), BACKED), "no")
    }),

  "staleIfError stands in for neither an interruption nor a refresh": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", { ...BACKED, ttl: 0 })
      assert.isTrue(wasInterrupted(yield* Effect.exit(store.getOrCompute("k", Effect.interrupt, BACKED))))
      yield* failsWith(store.refresh("k", Effect.fail("no"), BACKED), "no")
      yield* gives(store.getOrCompute("k", Effect.fail("no"), BACKED), "old")
      yield* gives(store.getOrCompute("k", Effect.succeed("new"), BACKED), "new")
    }),

  "failureTtl repeats a typed failure for that long, and never a defect": ({ store }) =>
    Effect.gen(function* () {
      const options = { ttl: TTL, failureTtl: "1 minute" } as const
      yield* diesWith(store.getOrCompute("k", dieWith("bug"), options), /bug/)
      yield* failsWith(store.getOrCompute("k", Effect.fail("no"), options), "no")
      yield* adjustClock(59_999)
      yield* failsWith(store.getOrCompute("k", unreachable, options), "no")
      yield* adjustClock(1)
      yield* gives(store.getOrCompute("k", Effect.succeed("v"), options), "v")
    }),

  "while a failure is remembered, a stale value stands in without a compute": ({ store }) =>
    Effect.gen(function* () {
      const options = { ...BACKED, failureTtl: "1 minute" } as const
      yield* store.set("k", "old", options)
      yield* adjustClock(TTL)
      yield* gives(store.getOrCompute("k", Effect.fail("no"), options), "old")
      yield* gives(store.getOrCompute("k", Effect.succeed("new"), options), "old")
    })
}
