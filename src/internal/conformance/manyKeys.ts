import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { aroundTransaction, type Store } from "../../Store.js"
import { diesWith, finish, forkUntil, gives, makeGate, type Rules, TTL } from "./kit.js"
import { buildPage, pageGoesWith, partsOf, setPart } from "./parts.js"

/** `null` stands for a miss. */
const valuesOf = (store: Store, keys: Iterable<unknown>): Effect.Effect<Array<unknown>, unknown> =>
  Effect.map(store.getMany(keys), (found) => found.map(Option.getOrNull))

const pairs = (values: Readonly<Record<string, unknown>>): Array<[string, unknown]> => Object.entries(values)

export const manyKeys: Rules = {
  "getMany answers in the order asked, with fresh entries only, and counts each key": ({ store }) =>
    Effect.gen(function* () {
      yield* store.setMany(new Map<unknown, unknown>([...pairs({ a: 1 }), [{ id: 2 }, 2]]), TTL)
      yield* store.set("stale", 3, { ttl: 0, staleWhileRevalidate: TTL })
      yield* gives(valuesOf(store, [{ id: 2 }, "none", "a", "stale", "a"].values()), [2, null, 1, null, 1])
      yield* Effect.all([gives(store.getMany([]), []), store.setMany([], TTL), store.deleteMany([])])
      assert.include(yield* store.stats, { hits: 3, misses: 2 })
    }),

  "setMany takes a key's last value, tags by key and a ttl by value": ({ store, tag }) =>
    Effect.gen(function* () {
      yield* store.set("d", "old", TTL)
      yield* store.setMany([...pairs({ a: 1, b: 2, c: 3, d: 0 }), ["a", 4]], {
        ttl: (value) => (value === 0 ? 0 : TTL),
        tags: (key) => [tag(String(key))]
      })
      yield* Effect.all([store.invalidateTags([tag("b")]), gives(valuesOf(store, [..."abcd"]), [4, null, 3, null])])
      yield* Effect.all([store.deleteMany(new Set(["a", "none"])), gives(valuesOf(store, [..."ac"]), [null, 3])])
    }),

  "setMany and deleteMany beat a compute that began earlier": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const compute = (): Effect.Effect<Array<unknown>, unknown> => gate.compute as Effect.Effect<Array<unknown>>
      const caller = yield* forkUntil(gate, store.getOrComputeMany([..."abc"], compute, TTL))
      yield* Effect.all([store.setMany(pairs({ a: "new" }), TTL), store.deleteMany(["b"])])
      yield* finish(gate, caller, ["old", "old", "old"])
      yield* gives(valuesOf(store, [..."abc"]), ["new", null, "old"])
    }),

  "each key of getMany is a part, whether it hit or not": (kit) =>
    Effect.gen(function* () {
      const parts = partsOf(kit)
      const build = buildPage(kit, parts.getMany(["part", "none"]))
      yield* setPart(kit)
      yield* Effect.all([build, pageGoesWith(kit, () => parts.setMany(pairs({ none: 1 }), TTL))])
      yield* Effect.all([build, pageGoesWith(kit, () => parts.deleteMany(["part"]))])
    }),

  "in a transaction setMany stores nothing, and both writes are repeated at its end": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const work = Effect.all([store.setMany(pairs({ a: "uncommitted" }), TTL), store.deleteMany(["b"])])
      const transaction = yield* forkUntil(gate, aroundTransaction(Effect.andThen(work, gate.compute)))
      yield* Effect.all([gives(valuesOf(store, ["a"]), [null]), store.setMany(pairs({ a: 1, b: 2, c: 3 }), TTL)])
      yield* Effect.all([finish(gate, transaction, "committed"), gives(valuesOf(store, [..."abc"]), [null, null, 3])])
    }),

  "a bad argument is a defect that names it, and no key is changed": ({ store }) =>
    Effect.gen(function* () {
      const bad = (value: unknown): never => value as never
      yield* store.set("a", "old", TTL)
      yield* Effect.all([
        diesWith(store.getMany("abc"), /^getMany: keys must be an array/),
        diesWith(store.deleteMany(bad(undefined)), /^deleteMany: keys must be an array/),
        diesWith(store.deleteMany(["a", Symbol()]), /^deleteMany: /),
        diesWith(store.setMany(bad({ a: 1 }), TTL), /^setMany: entries must be an array/),
        diesWith(store.setMany([["a", 1], bad("bc")], TTL), /^setMany: each of entries must be a pair/),
        diesWith(store.setMany(pairs({ a: 1 }), bad("soon")), /^setMany: ttl/),
        diesWith(store.setMany(pairs({ a: 1, b: 2 }), { ttl: (value) => (value === 1 ? TTL : Number.NaN) }), /ttl/),
        diesWith(store.setMany(pairs({ a: 1, b: 2 }), { ttl: TTL, tags: (key) => (key === "a" ? [] : bad(7)) }), /tags/)
      ])
      yield* gives(valuesOf(store, ["a", "b"]), ["old", null])
    })
}
