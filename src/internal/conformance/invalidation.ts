import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type { DurationInput } from "../runtime/duration.js"
import { forkChild } from "../runtime/effect.js"
import { adjustClock } from "../runtime/testing.js"
import { COMPUTES, KEY, REFRESHES } from "./computed.js"
import {
  failsWith,
  finish,
  forEachCase,
  forkMisses,
  forkUntil,
  gives,
  holds,
  joinAll,
  type Kit,
  lacks,
  makeGate,
  type Rules,
  TTL,
  until
} from "./kit.js"

type Invalidate = (kit: Kit) => Effect.Effect<unknown, unknown>

/** Each way to outdate the key "k" of the namespace "inner", which has the tag "t". */
const WAYS: Readonly<Record<string, Invalidate>> = {
  delete: ({ store }) => store.namespace("inner").delete("k"),
  "set with no ttl": ({ store }) => store.namespace("inner").set("k", "unstored", 0),
  purge: ({ store }) => store.namespace("inner").purge,
  "purge from above": ({ store }) => store.purge,
  "tag invalidation": ({ store, tag }) => store.namespace("elsewhere").invalidateTags([tag("t")])
}

const rulesOf = (way: string, invalidate: Invalidate): Rules => ({
  [`a ${way} during a compute is not undone, and those waiting still get their answer`]: (kit) =>
    Effect.gen(function* () {
      const inner = kit.store.namespace("inner")
      const gate = yield* makeGate
      const call = inner.getOrCompute("k", gate.compute, { ttl: TTL, tags: [kit.tag("t")] })
      const first = yield* forkChild(call)
      yield* gate.started
      const second = yield* forkMisses(inner, 1, call)
      yield* invalidate(kit)
      yield* gate.end(Effect.succeed("old"))
      yield* gives(joinAll([first, second]), ["old", "old"])
      assert.strictEqual(gate.runs(), 1)
      yield* lacks(inner, "k")
    }),

  [`a caller after a ${way} runs its own compute`]: (kit) =>
    Effect.gen(function* () {
      const inner = kit.store.namespace("inner")
      const options = { ttl: TTL, tags: [kit.tag("t")] } as const
      const gate = yield* makeGate
      const first = yield* forkChild(inner.getOrCompute("k", gate.compute, options))
      yield* gate.started
      yield* invalidate(kit)
      yield* gives(inner.getOrCompute("k", Effect.succeed("new"), options), "new")
      yield* gate.end(Effect.succeed("old"))
      yield* gives(Fiber.join(first), "old")
      yield* holds(inner, "k", "new")
    }),

  [`after a ${way} the old value is no fallback`]: (kit) =>
    Effect.gen(function* () {
      const inner = kit.store.namespace("inner")
      const options = { ttl: TTL, staleIfError: TTL, tags: [kit.tag("t")] } as const
      yield* inner.set("k", "old", options)
      yield* adjustClock(TTL)
      const gate = yield* makeGate
      const caller = yield* forkChild(inner.getOrCompute("k", gate.compute, options))
      yield* gate.started
      yield* invalidate(kit)
      yield* gate.end(Effect.fail("no"))
      yield* failsWith(Fiber.join(caller), "no")
    }),

  [`a ${way} during a background refresh is not undone`]: (kit) =>
    Effect.gen(function* () {
      const inner = kit.store.namespace("inner")
      yield* inner.set("k", "old", { ttl: TTL, staleWhileRevalidate: TTL, tags: [kit.tag("t")] })
      yield* adjustClock(TTL)
      const gate = yield* makeGate
      // The value's ttl is asked for just before it would be stored.
      let ended = false
      const ttl = (): DurationInput => {
        ended = true
        return TTL
      }
      yield* gives(inner.getOrCompute("k", gate.compute, { ttl }), "old")
      yield* gate.started
      yield* invalidate(kit)
      yield* gate.end(Effect.succeed("refreshed"))
      yield* until(
        "the refresh has ended",
        Effect.sync(() => ended)
      )
      yield* gives(inner.getOrCompute("k", Effect.succeed("new"), TTL), "new")
    }),

  [`a ${way} forgets a remembered failure`]: (kit) =>
    Effect.gen(function* () {
      const inner = kit.store.namespace("inner")
      const options = { ttl: TTL, failureTtl: TTL, tags: [kit.tag("t")] } as const
      yield* failsWith(inner.getOrCompute("k", Effect.fail("no"), options), "no")
      yield* invalidate(kit)
      yield* gives(inner.getOrCompute("k", Effect.succeed("new"), options), "new")
    })
})

const outlasts =
  (write: (kit: Kit) => Effect.Effect<unknown, unknown>): Rules[string] =>
  (kit) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const caller = yield* forkChild(kit.store.getOrCompute("k", gate.compute, TTL))
      yield* gate.started
      yield* write(kit)
      yield* gate.end(Effect.succeed("old"))
      yield* gives(Fiber.join(caller), "old")
      yield* holds(kit.store, "k", "new")
    })

export const invalidation: Rules = {
  ...Object.assign({}, ...Object.entries(WAYS).map(([way, invalidate]) => rulesOf(way, invalidate))),

  "a set during a compute stands": outlasts(({ store }) => store.set("k", "new", TTL)),

  "a refresh takes the place of a compute in flight": outlasts(({ store }) =>
    store.refresh("k", Effect.succeed("new"), TTL)
  ),

  "a tag reaches its entries in every namespace, and no others": ({ store, tag }) =>
    Effect.gen(function* () {
      const other = store.namespace("other")
      yield* store.set("both", 1, { ttl: TTL, tags: [tag("a"), tag("b")] })
      yield* other.set("a", 2, { ttl: TTL, tags: [tag("a")] })
      yield* other.set("b", 3, { ttl: TTL, tags: [tag("b")] })
      yield* other.set("retagged", 4, { ttl: TTL, tags: [tag("a")] })
      yield* other.set("retagged", 5, TTL)
      yield* store.invalidateTags([tag("a"), tag("unused")])
      yield* Effect.all([lacks(store, "both"), lacks(other, "a"), holds(other, "b", 3), holds(other, "retagged", 5)])
    }),

  "a tag that is used again does not bring back its old entries": ({ store, tag }) =>
    Effect.gen(function* () {
      const options = { ttl: TTL, tags: [tag("any text: \n*\0")] } as const
      yield* store.set("old", 1, options)
      yield* store.invalidateTags(options.tags)
      yield* store.set("new", 2, options)
      yield* Effect.all([lacks(store, "old"), holds(store, "new", 2)])
    }),

  "an unrelated invalidation leaves a compute alone": ({ store, tag }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const caller = yield* forkChild(store.getOrCompute("k", gate.compute, { ttl: TTL, tags: [tag("mine")] }))
      yield* gate.started
      yield* Effect.all([store.delete("other"), store.invalidateTags([tag("other")]), store.namespace("below").purge])
      yield* gate.end(Effect.succeed("v"))
      yield* Fiber.join(caller)
      yield* holds(store, "k", "v")
    }),

  "a compute is not stored when a tag of the entry that it replaces is invalidated": (kit) =>
    forEachCase(kit, COMPUTES, ({ store, tag }, way, name) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const { call, entries } = yield* way(store, gate.compute, { ttl: TTL })
        yield* entries.set(KEY, "old", { ttl: name in REFRESHES ? TTL : 0, staleIfError: TTL, tags: [tag("t")] })
        const caller = yield* forkUntil(gate, call)
        yield* Effect.all([store.invalidateTags([tag("t")]), finish(gate, caller, "outdated"), lacks(entries, KEY)])
      })
    )
}
