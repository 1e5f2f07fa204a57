import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type { DurationInput } from "../runtime/duration.js"
import { adjustClock } from "../runtime/testing.js"
import { nextTurn } from "../runtime/time.js"
import { KEY, READS } from "./computed.js"
import {
  comesToHold,
  finish,
  forEachCase,
  forkMisses,
  forkUntil,
  gives,
  lacks,
  makeGate,
  type Rules,
  TTL,
  unreachable
} from "./kit.js"
import { buildPage, type Step } from "./parts.js"

const SOFT = { ttl: TTL, staleIfError: TTL, softTimeout: "1 second" } as const
const STALE = { ttl: 0, staleIfError: TTL } as const

/** A caller starts its timer at about the time that its compute starts, so the clock moves only after a turn. */
const pass = (duration: DurationInput): Effect.Effect<unknown> =>
  Effect.all([nextTurn, adjustClock(duration), nextTurn])

export const softTimeouts: Rules = {
  "a caller gets the stale value at its softTimeout, and the compute goes on to be stored": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const { call, entries } = yield* way(store, gate.compute, SOFT)
        yield* entries.set(KEY, "old", STALE)
        const caller = yield* forkUntil(gate, call)
        yield* Effect.all([pass(1000), gives(Fiber.join(caller), "old")])
        yield* Effect.all([gate.end(Effect.succeed("new")), comesToHold(entries, KEY, "new")])
        assert.include(yield* entries.stats, { computes: 1, misses: 1, staleHits: 1 })
      })
    ),

  "a compute that ends sooner is the answer": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      yield* store.set("k", "old", STALE)
      const caller = yield* forkUntil(gate, store.getOrCompute("k", gate.compute, SOFT))
      yield* Effect.all([pass(999), finish(gate, caller, "new")])
    }),

  "without a value to fall back on, the caller keeps waiting": (kit) => {
    const losses: Readonly<Record<string, Step>> = {
      deleted: ({ store }) => store.delete("k"),
      "invalidated by tag": ({ store, tag }) => store.invalidateTags([tag("t")]),
      "past its window": () => Effect.void
    }
    return forEachCase(kit, losses, (kit, lose, name) =>
      Effect.gen(function* () {
        const { store, tag } = kit
        const [cold, lost] = [yield* makeGate, yield* makeGate]
        yield* store.set("k", "old", { ...STALE, tags: [tag("t")] })
        if (name === "past its window") yield* adjustClock(599_500)
        const first = yield* forkUntil(cold, store.getOrCompute("cold", cold.compute, SOFT))
        const second = yield* forkUntil(lost, store.getOrCompute("k", lost.compute, SOFT))
        yield* Effect.all([lose(kit), pass(1000), pass(1000), finish(cold, first, "new"), finish(lost, second, "new")])
      })
    )
  },

  "a refresh, and a batch with a key that has no stale value, keep waiting": ({ store }) =>
    Effect.gen(function* () {
      const [refresh, batch] = [yield* makeGate, yield* makeGate]
      yield* Effect.forEach(["refreshed", 1], (key) => store.set(key, "old", STALE))
      const first = yield* forkUntil(refresh, store.refresh("refreshed", refresh.compute, SOFT))
      const second = yield* forkUntil(
        batch,
        store.getOrComputeMany([1, 2], (keys) => Effect.as(batch.compute, keys), SOFT)
      )
      yield* Effect.all([pass(2000), finish(refresh, first, "new"), batch.end(Effect.void)])
      yield* gives(
        Effect.map(Fiber.join(second), (values) => values[1]),
        2
      )
    }),

  "each caller of one compute has its own softTimeout, or none": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      yield* store.set("k", "old", STALE)
      const patient = yield* forkUntil(gate, store.getOrCompute("k", gate.compute, TTL))
      const hasty = yield* forkMisses(store, 1, store.getOrCompute("k", unreachable, SOFT))
      yield* Effect.all([pass(1000), gives(Fiber.join(hasty), "old"), finish(gate, patient, "new")])
    }),

  "the compute that goes on loses to an invalidation, and ends with the stale window": ({ store }) =>
    Effect.gen(function* () {
      const [invalidated, hung] = [yield* makeGate, yield* makeGate]
      for (const [key, gate] of [
        ["invalidated", invalidated],
        ["hung", hung]
      ] as const) {
        yield* store.set(key, "old", STALE)
        const caller = yield* forkUntil(gate, store.getOrCompute(key, gate.compute, SOFT))
        yield* Effect.all([pass(1000), gives(Fiber.join(caller), "old")])
      }
      yield* Effect.all([store.delete("invalidated"), invalidated.end(Effect.succeed("outdated"))])
      yield* gives(store.getOrCompute("invalidated", Effect.succeed("new"), SOFT), "new")
      yield* Effect.all([pass(TTL), hung.interrupted])
      yield* gives(store.getOrCompute("hung", Effect.succeed("new"), SOFT), "new")
    }),

  "an entry that is built on the stale value is not fresh": (kit) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      yield* kit.store.set("k", "old", STALE)
      const page = yield* forkUntil(gate, buildPage(kit, kit.store.getOrCompute("k", gate.compute, SOFT)))
      yield* Effect.all([pass(1000), Fiber.join(page), lacks(kit.store, "page")])
    })
}
