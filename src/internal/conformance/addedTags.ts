import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { addTags } from "../../Store.js"
import { forkChild, forkDetach } from "../runtime/effect.js"
import { COMPUTES, KEY } from "./computed.js"
import {
  comesToHold,
  diesWith,
  failsWith,
  finish,
  forEachCase,
  forkMisses,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  type Rules,
  TTL
} from "./kit.js"
import { INHERIT } from "./parts.js"

export const addedTags: Rules = {
  "added tags join an entry's own, however it is computed": (kit) =>
    forEachCase(kit, COMPUTES, ({ store, tag }, way) =>
      Effect.gen(function* () {
        const compute = Effect.as(Effect.all([addTags([tag("first")]), addTags(new Set([tag("second")]))]), "v")
        const { call, entries } = yield* way(store, compute, { ttl: TTL, tags: [tag("own")] })
        for (const name of ["first", "second", "own"]) {
          yield* Effect.all([call, holds(entries, KEY, "v"), store.invalidateTags([tag(name)]), lacks(entries, KEY)])
        }
      })
    ),

  "in a batch they tag every key": ({ store, tag }) =>
    Effect.gen(function* () {
      yield* store.set(3, "kept", TTL)
      yield* store.getOrComputeMany([1, 2, 3], (keys) => Effect.as(addTags([tag("t")]), keys), TTL)
      yield* Effect.all([holds(store, 2, 2), store.invalidateTags([tag("t")])])
      yield* Effect.all([lacks(store, 1), lacks(store, 2), holds(store, 3, "kept")])
    }),

  "outside a compute they do nothing, nor once it has ended": ({ store, tag }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      let late: Fiber.Fiber<unknown, unknown> | undefined
      const compute = Effect.map(forkDetach(Effect.andThen(gate.compute, addTags([tag("t")]))), (fiber) => {
        late = fiber
        return "v"
      })
      yield* Effect.all([addTags([tag("t")]), store.getOrCompute("k", compute, TTL), addTags([tag("t")])])
      assert.isDefined(late)
      yield* Effect.all([
        gate.end(Effect.void),
        Fiber.join(late),
        store.invalidateTags([tag("t")]),
        holds(store, "k", "v")
      ])
    }),

  "they tag the innermost compute, from any of its fibers, and reach those that inherit from it": ({ store, tag }) =>
    Effect.gen(function* () {
      const inChild = Effect.as(Effect.flatMap(forkChild(addTags([tag("t")])), Fiber.await), "v")
      const part = store.getOrCompute("part", inChild, TTL)
      yield* store.getOrCompute("plain", store.getOrCompute("on a miss", part, INHERIT), TTL)
      yield* store.getOrCompute("on a hit", part, INHERIT)
      yield* Effect.all([
        holds(store, "on a miss", "v"),
        holds(store, "on a hit", "v"),
        store.invalidateTags([tag("t")])
      ])
      yield* Effect.all([
        lacks(store, "part"),
        lacks(store, "on a miss"),
        lacks(store, "on a hit"),
        holds(store, "plain", "v")
      ])
    }),

  "a tag that is invalidated during the compute, before it is added or after, keeps the result from being stored": (
    kit
  ) =>
    forEachCase(kit, COMPUTES, (kit, way) =>
      forEachCase(kit, { before: true, after: false }, ({ store, tag }, isBefore) =>
        Effect.gen(function* () {
          const steps: Array<Effect.Effect<unknown, unknown>> = [store.invalidateTags([tag("t")]), addTags([tag("t")])]
          const compute = Effect.as(Effect.all(isBefore ? steps : steps.toReversed()), "old")
          const { call, entries } = yield* way(store, compute, { ttl: TTL })
          yield* Effect.all([gives(call, "old"), lacks(entries, KEY)])
        })
      )
    ),

  "a caller who comes after the invalidation is not given that result": (kit) =>
    forEachCase(kit, { "before it is added": true, "after it is added": false }, ({ store, tag }, isBefore) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const add = addTags([tag("t")])
        const compute = isBefore ? Effect.tap(gate.compute, () => add) : Effect.andThen(add, gate.compute)
        const first = yield* forkUntil(gate, store.getOrCompute("k", compute, TTL))
        yield* store.invalidateTags([tag("t")])
        const later = yield* forkMisses(store, 1, store.getOrCompute("k", Effect.succeed("new"), TTL))
        yield* finish(gate, first, "old")
        yield* gives(Fiber.join(later), "new")
      })
    ),

  "a tag that is invalidated and used again before it is added still counts, for the entries above too": ({
    store,
    tag
  }) =>
    Effect.gen(function* () {
      const tags = [tag("t")]
      const compute = Effect.all([
        store.invalidateTags(tags),
        store.set("other", "v", { ttl: TTL, tags }),
        addTags(tags)
      ])
      yield* store.getOrCompute("page", store.getOrCompute("part", Effect.as(compute, "old"), TTL), INHERIT)
      yield* Effect.all([lacks(store, "part"), lacks(store, "page"), holds(store, "other", "v")])
    }),

  "neither an earlier invalidation nor hundreds of unrelated ones keep the result from being stored": ({
    store,
    tag
  }) =>
    Effect.gen(function* () {
      const unrelated = Effect.forEach(Array(20).keys(), (call) =>
        store.invalidateTags(Array.from({ length: 10 }, (_, index) => tag(`${call}.${index}`)))
      )
      yield* store.invalidateTags([tag("t")])
      yield* store.getOrCompute("k", Effect.as(Effect.andThen(unrelated, addTags([tag("t")])), "v"), TTL)
      yield* holds(store, "k", "v")
    }),

  "an added tag reaches a background refresh's entry, and a remembered failure": ({ store, tag }) =>
    Effect.gen(function* () {
      const add = addTags([tag("t")])
      const options = { ttl: TTL, failureTtl: TTL } as const
      yield* store.set("stale", "old", { ttl: 0, staleWhileRevalidate: TTL })
      yield* Effect.all([store.getOrCompute("stale", Effect.as(add, "new"), TTL), comesToHold(store, "stale", "new")])
      yield* failsWith(store.getOrCompute("failed", Effect.andThen(add, Effect.fail("no")), options), "no")
      yield* Effect.all([store.invalidateTags([tag("t")]), lacks(store, "stale")])
      yield* gives(store.getOrCompute("failed", Effect.succeed("v"), options), "v")
    }),

  "anything but a collection of strings is a defect, and nothing is stored": ({ store }) =>
    Effect.gen(function* () {
      for (const tags of ["tag", [7], undefined]) {
        yield* diesWith(
          store.getOrCompute(
            "k",
            Effect.suspend(() => addTags(tags as never)),
            TTL
          ),
          /tags? must be/
        )
      }
      yield* lacks(store, "k")
    })
}
