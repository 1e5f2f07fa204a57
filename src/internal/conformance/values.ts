import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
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
        json: JSON.parse('{"__proto__": 1, "constructor": null}'),
        missing: undefined
      }
      yield* gives(store.getOrCompute("k", Effect.succeed(value), TTL), value)
      yield* gives(store.getOrCompute("k", unreachable, TTL), value)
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
