import { assert } from "@effect/vitest"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { StoreError } from "../../Store.js"
import { diesWith, holds, lacks, type Rules, TTL, unreachable } from "./kit.js"

class UserId extends Schema.Class<UserId>("UserId")({ id: Schema.Number }) {}
class OrderId extends Schema.Class<OrderId>("OrderId")({ id: Schema.Number }) {}
class Point extends Data.TaggedClass("Point")<{ readonly id: number }> {}

const LONG = "x".repeat(20_000)

/** No two are the same key. Called twice, it gives equal keys that are not the same objects. */
const distinctKeys = (): Array<unknown> => [
  ...[1, "1", 1n, [1], true, "true", null, "null", undefined, "undefined", Number.NaN, 0, "", "\0null", [], {}],
  ...[["a:b", "c"], ["a", "b:c"], ["a,b"], ["a", "b"], [undefined], [null], { a: undefined }, { id: 1 }],
  ...[Object.assign([1], { count: 1 }), Object.assign([1], { count: 2 }), [1, { count: 1 }], [[1], { count: 1 }]],
  ...["a b", "a\nb", "a\r\nget b", "*", "../../etc", "é".repeat(300), "\ud800", "\ud801", "K", "k"],
  ...[`${LONG}a`, `${LONG}b`, new Date(1), new Date(2), new URL("https://example.com/a"), "https://example.com/a"],
  ...[
    new Uint8Array([1]),
    new Uint8Array([2]),
    new Int8Array([1]),
    new Map([[1, 2]]),
    new Map([[2, 1]]),
    new Set([1]),
    new Set([[1, 2]])
  ],
  ...[Option.some(1), Option.none(), new UserId({ id: 1 }), new OrderId({ id: 1 }), new Point({ id: 1 })],
  ...[Redacted.make("a"), Redacted.make("b"), "a"]
]

const nested = (depth: number): unknown => (depth === 0 ? 0 : [nested(depth - 1)])

export const keys: Rules = {
  "different keys never share an entry, and equal keys always do": ({ store }) =>
    Effect.gen(function* () {
      yield* Effect.forEach(distinctKeys(), (key, index) => store.set(key, index, TTL))
      yield* Effect.forEach(distinctKeys(), (key, index) => holds(store, key, index))
    }),

  "the order of properties, and of the members of a Map or Set, does not count": ({ store }) =>
    Effect.gen(function* () {
      const entries = Object.entries({ x: 1, y: 2 })
      yield* store.set({ a: new Set([1, 2]), b: new Map(entries) }, "v", TTL)
      yield* holds(store, { b: new Map(entries.toReversed()), a: new Set([2, 1]) }, "v")
    }),

  "an object from a query parser is plain data, as a key and as a value": ({ store }) =>
    Effect.gen(function* () {
      const query = Object.assign(Object.create(Object.create(null)), { page: 1 })
      yield* store.set(query, query, TTL)
      const back = yield* store.getOrCompute({ page: 1 }, unreachable, TTL)
      assert.deepStrictEqual({ ...(back as object) }, { page: 1 })
    }),

  "a key's content is taken at the call": ({ store }) =>
    Effect.gen(function* () {
      const key = { page: 1 }
      const write = store.set(key, "v", TTL)
      key.page = 2
      yield* write
      yield* Effect.all([holds(store, { page: 1 }, "v"), lacks(store, key)])
    }),

  "keys at the limits work": ({ store }) =>
    Effect.forEach(
      [nested(64), "x".repeat(2 ** 20)],
      (key) => Effect.andThen(store.set(key, "v", TTL), holds(store, key, "v")),
      { discard: true }
    ),

  "any other key is a defect that names the cause": ({ store }) =>
    Effect.gen(function* () {
      const cyclic: Array<unknown> = []
      cyclic.push(cyclic)
      const bad: Array<[unknown, RegExp]> = [
        [() => 1, /function/],
        [{ a: Symbol() }, /symbol/],
        [new (class Basket {})(), /Basket/],
        [cyclic, /cyclic/],
        [nested(65), /deeper than 64/],
        ["x".repeat(2 ** 20 + 1), /over 1 MiB/]
      ]
      for (const [key, message] of bad) {
        const calls = [
          store.get(key),
          store.set(key, 1, TTL),
          store.delete(key),
          store.getOrCompute(key, unreachable, TTL)
        ]
        for (const call of calls) {
          const defect = yield* diesWith(call, message)
          assert.isTrue(defect instanceof StoreError && defect.reason === "InvalidKey")
        }
      }
    }),

  "namespaces have their own keys, whatever their names": ({ store }) =>
    Effect.gen(function* () {
      const names = ["a", "a/b", "a:b", "*", "", "..", "%002f", "/", "n".repeat(300)]
      const spaces = [store, store.namespace("a").namespace("b"), ...names.map((name) => store.namespace(name))]
      yield* Effect.forEach(spaces, (space, index) => space.set("k", index, TTL))
      yield* Effect.forEach(spaces, (space, index) => holds(space, "k", index))
    }),

  "purge clears a namespace and those below it, and no other": ({ store }) =>
    Effect.gen(function* () {
      const user = store.namespace("user")
      const [below, users] = [user.namespace("below"), store.namespace("users")]
      yield* Effect.forEach([store, user, below, users], (space) => space.set("k", "v", TTL))
      yield* Effect.all([user.purge, store.namespace("empty").purge, store.namespace("*").purge])
      yield* Effect.all([lacks(user, "k"), lacks(below, "k"), holds(users, "k", "v"), holds(store, "k", "v")])
      yield* user.set("again", "v", TTL)
      yield* Effect.all([holds(user, "again", "v"), lacks(user, "k")])
    })
}
