import { assert } from "@effect/vitest"
import * as BigDecimal from "effect/BigDecimal"
import * as Chunk from "effect/Chunk"
import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { gives, type Rules, TTL, unreachable } from "./kit.js"

class Money extends Schema.Class<Money>("Money")({ cents: Schema.BigInt, at: Schema.Date }) {}

export const values: Rules = {
  "undefined, null, zero, false and the empty string are values": ({ store }) =>
    Effect.gen(function* () {
      for (const [key, value] of [undefined, null, 0, false, ""].entries()) {
        yield* gives(store.getOrCompute(key, Effect.succeed(value), TTL), value)
        yield* gives(store.getOrCompute(key, unreachable, TTL), value)
        yield* gives(store.get(key), Option.some(value))
      }
    }),

  "plain data comes back as it went in": ({ store }) =>
    Effect.gen(function* () {
      const value = {
        numbers: [Number.NaN, Infinity, -Infinity, -0, 0.1, 2n ** 70n],
        texts: ["\ud800", "a\r\nEND\r\n", "😀", "\0"],
        date: new Date(1_700_000_000_000),
        map: new Map<unknown, unknown>([[{ a: 1 }, new Set([undefined])]]),
        bytes: new Uint8Array([0, 1, 255, 7]).subarray(1, 3),
        floats: new Float32Array([0.5]),
        url: new URL("https://example.com/a?b#c"),
        json: JSON.parse('{"__proto__": 1, "constructor": null}'),
        missing: undefined
      }
      yield* gives(store.getOrCompute("k", Effect.succeed(value), TTL), value)
      yield* gives(store.getOrCompute("k", unreachable, TTL), value)
    }),

  "an array keeps its holes and its named properties": ({ store }) =>
    Effect.gen(function* () {
      const rows = Object.assign([{ id: 1 }], { 2: { id: 3 }, count: 2 })
      yield* store.set("k", { rows }, TTL)
      const back = (yield* store.getOrCompute("k", unreachable, TTL)) as { rows: typeof rows }
      assert.isTrue(Array.isArray(back.rows))
      assert.deepStrictEqual(Object.entries(back.rows), Object.entries(rows))
    }),

  "a large page, and many rows, come back as they went in": ({ store }) =>
    Effect.gen(function* () {
      const page = '<p class="a">é € 😀 \\</p>\r\nEND\r\n'.repeat(1000)
      const rows = Array.from({ length: 500 }, (_, id) => ({ id, at: new Date(id), note: id % 3 ? null : undefined }))
      for (const [key, value] of [page, `${page}\0`, `${page}\ud800`, rows].entries()) {
        yield* gives(store.getOrCompute(key, Effect.succeed(value), TTL), value)
        yield* gives(store.getOrCompute(key, unreachable, TTL), value)
      }
    }),

  "Effect's data types come back equal without a schema, and plain data that looks like one stays plain": ({ store }) =>
    Effect.gen(function* () {
      const { Circle } = Data.taggedEnum<Data.TaggedEnum<{ Circle: { readonly radius: number } }>>()
      const data: Array<unknown> = [
        ...[Option.some(Chunk.of(Duration.millis(1))), Option.none(), HashMap.make(["a", 1]), HashSet.make(1)],
        ...[BigDecimal.make(15n, 1), Circle({ radius: 1 })]
      ]
      const plain = { _id: "Option", _tag: "Some", value: 1 }
      const values = store.namespace<string, { data: Array<unknown>; plain: unknown }>("values")
      yield* values.set("k", { data, plain }, TTL)
      const back = yield* values.getOrCompute("k", unreachable, TTL)
      for (const [index, item] of data.entries()) assert.isTrue(Equal.equals(back.data[index], item), String(item))
      assert.deepStrictEqual(back.plain, plain)
      assert.isFalse(Option.isOption(back.plain))
    }),

  "a schema's fields come back as they went in": ({ store }) =>
    Effect.gen(function* () {
      const schema = Schema.Struct({
        took: Schema.Duration,
        at: Schema.Option(Schema.Date),
        note: Schema.NullishOr(Schema.String)
      })
      const runs = store.namespace<string, typeof schema.Type>("runs", { schema })
      yield* runs.set("k", { took: Duration.seconds(2), at: Option.some(new Date(1)), note: undefined }, TTL)
      const { took, at, note } = yield* runs.getOrCompute("k", unreachable, TTL)
      assert.deepStrictEqual([Duration.toMillis(took), Option.getOrNull(at), note], [2000, new Date(1), undefined])
    }),

  "an instance comes back through its namespace's schema": ({ store }) =>
    Effect.gen(function* () {
      const prices = store.namespace<string, Money>("prices", { schema: Money })
      const price = new Money({ cents: 5n, at: new Date(1) })
      yield* prices.set("k", price, TTL)
      const back = yield* prices.getOrCompute("k", unreachable, TTL)
      assert.instanceOf(back, Money)
      assert.deepStrictEqual(back, price)
    }),

  "stats count a namespace and those below it, and peek counts for nothing": ({ store }) =>
    Effect.gen(function* () {
      const below = store.namespace("below")
      yield* Effect.replicateEffect(below.getOrCompute("k", Effect.succeed(1), TTL), 3)
      yield* Effect.ignore(store.getOrCompute("k", Effect.fail("no"), TTL))
      yield* Effect.all([store.get("k"), below.get("k"), store.peek("k"), below.peek("k")])
      assert.include(yield* below.stats, { hits: 3, misses: 1, computes: 1, computeFailures: 0 })
      assert.include(yield* store.stats, { hits: 3, misses: 3, computes: 2, computeFailures: 1, storeErrors: 0 })
    })
}
