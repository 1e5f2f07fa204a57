import { assert } from "@effect/vitest"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import { forkChild } from "../runtime/effect.js"
import { adjustClock, withFixedRandom } from "../runtime/testing.js"
import { diesWith, forkMisses, gives, holds, lacks, makeGate, type Rules, TTL, times, unreachable } from "./kit.js"

export const time: Rules = {
  "an entry is fresh up to, and not at, the end of its ttl": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "v", TTL)
      yield* adjustClock(599_999)
      yield* gives(store.get("k"), Option.some("v"))
      yield* adjustClock(1)
      yield* gives(store.get("k"), Option.none())
    }),

  "a ttl counts from when the value is stored": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const caller = yield* forkChild(store.getOrCompute("k", gate.compute, TTL))
      yield* gate.started
      yield* adjustClock("3 hours")
      yield* gate.end(Effect.succeed("v"))
      yield* Fiber.join(caller)
      yield* adjustClock("9 minutes")
      yield* holds(store, "k", "v")
    }),

  "with a ttl of zero or less, callers share a compute and nothing is kept": ({ store }) =>
    Effect.gen(function* () {
      for (const ttl of [0, -1]) {
        const gate = yield* makeGate
        const callers = yield* forkMisses(store, 5, times(5, store.getOrCompute("k", gate.compute, ttl)))
        yield* gate.end(Effect.succeed("v"))
        yield* gives(Fiber.join(callers), Array(5).fill("v"))
        assert.strictEqual(gate.runs(), 1)
        yield* lacks(store, "k")
        yield* store.set("k", "old", TTL)
        yield* store.set("k", "unstored", ttl)
        yield* lacks(store, "k")
      }
    }),

  "a ttl of 30 days, or of 45, is kept to, and an infinite one is for ever": ({ store }) =>
    Effect.gen(function* () {
      yield* Effect.all([
        store.set(30, "v", "30 days"),
        store.set(45, "v", "45 days"),
        store.set("ever", "v", Infinity)
      ])
      yield* adjustClock(Duration.toMillis(Duration.days(30)) - 1)
      yield* holds(store, 30, "v")
      yield* adjustClock(1)
      yield* Effect.all([lacks(store, 30), holds(store, 45, "v")])
      yield* adjustClock("3650 days")
      yield* Effect.all([lacks(store, 45), holds(store, "ever", "v")])
    }),

  "a ttl may be a fraction of a millisecond": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("brief", "v", 0.4)
      yield* store.set("long", "v", 600_000.5)
      yield* adjustClock(600_000)
      yield* Effect.all([lacks(store, "brief"), holds(store, "long", "v")])
      yield* adjustClock(1)
      yield* lacks(store, "long")
    }),

  "a ttl may depend on the value": ({ store }) =>
    Effect.gen(function* () {
      const ttl = (minutes: unknown): Duration.Duration => Duration.minutes(minutes as number)
      yield* Effect.all([store.set("set", 5, { ttl }), store.getOrCompute("computed", Effect.succeed(6), { ttl })])
      yield* adjustClock("5 minutes")
      yield* Effect.all([lacks(store, "set"), holds(store, "computed", 6)])
    }),

  "jitter shortens a ttl by a share drawn from Random": ({ store }) =>
    Effect.gen(function* () {
      yield* withFixedRandom(store.set("k", "v", { ttl: TTL, jitter: 0.5 }), 0.5)
      yield* adjustClock(449_999)
      yield* holds(store, "k", "v")
      yield* adjustClock(1)
      yield* lacks(store, "k")
    }),

  "a bad option is a defect that names it, and changes nothing": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "v", TTL)
      const bad = {
        ttl: "soon",
        jitter: 2,
        staleWhileRevalidate: Number.NaN,
        staleIfError: -1,
        failureTtl: "x",
        softTimeout: "soon",
        inherit: "yes",
        tags: "t"
      }
      for (const [name, value] of Object.entries(bad)) {
        const options = { ttl: TTL, [name]: value } as const
        if (!["softTimeout", "inherit"].includes(name))
          yield* diesWith(store.set("k", "other", options), new RegExp(`${name} must be`))
        yield* diesWith(store.getOrCompute("missing", unreachable, options), new RegExp(`${name} must be`))
      }
      yield* diesWith(store.set("k", "other", Number.NaN), /ttl must be/)
      yield* diesWith(store.invalidateTags("tag"), /tags must be an array/)
      yield* holds(store, "k", "v")
    }),

  "a ttl function that throws is the waiters' defect, and the key still works": ({ store }) =>
    Effect.gen(function* () {
      const ttl = (): never => {
        throw new Error("bad ttl")
      }
      yield* diesWith(store.getOrCompute("k", Effect.succeed(1), { ttl }), /bad ttl/)
      yield* gives(store.getOrCompute("k", Effect.succeed(2), TTL), 2)
    })
}
