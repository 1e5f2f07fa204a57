import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import * as SqlCache from "effect-cache-store/SqlCache"
import { diesWith } from "../../src/internal/conformance/kit.js"
import { covers } from "../../src/internal/features/sql/cursor.js"
import { test } from "../rules/stores.js"

const tables = SqlCache.tables({ products: { id: "integer", sku: "uuid", name: "text", isSold: "boolean" } })

it("tags keep the text that entries are stored with", () => {
  expect(tables.tags("products")).toEqual(["sql:products"])
  expect(tables.tags("products", { id: "007", name: null, isSold: true })).toEqual([
    "sql:products:id=7",
    "sql:products:name",
    "sql:products:isSold=true",
    "sql:products:*"
  ])
})

it("a value that cannot be spelled goes with any change to its table", () => {
  const odd = [{}, { id: "abc" }, { id: "" }, { id: "0x10" }, { id: 1.5 }, { id: NaN }, { id: 2 ** 53 }, { sku: "x" }]
  for (const where of odd) expect(tables.tags("products", where)).toEqual(tables.tags("products"))
})

it.each([
  [() => SqlCache.tables({}), "at least one table"],
  [() => SqlCache.tables(["products"]), "at least one table"],
  [() => SqlCache.tables({ "a.b.c": {} }), '"a.b.c"'],
  [() => SqlCache.tables({ ["é".repeat(32)]: {} }), "63 bytes"],
  [() => SqlCache.tables({ products: ["id"] }), "products must be its columns"],
  [() => SqlCache.tables({ products: { "": "text" } }), "a column of products"],
  [() => SqlCache.tables({ products: { id: "toString" } }), 'products.id must be one of "integer"'],
  [() => tables.tags("constructor"), 'one of "products", got "constructor"'],
  [() => tables.tags("products", 7), "such as { id: 7 }"],
  [() => tables.tags("products", { price: 7 }), 'no watched column "price"'],
  [() => tables.tags("products", { id: undefined }), "products.id"],
  [() => tables.tags("products", { isSold: "true" }), "takes a boolean, got string"]
])("bad input is named: %s", (call, message) => expect(call).toThrow(message))

test("the Layer names a bad option", function* () {
  const refuses = (options, message) => diesWith(Effect.scoped(Layer.build(SqlCache.layer(options))), message)
  yield* refuses({ watch: { products: {} } }, /watch must be the result of SqlCache.tables/)
  yield* refuses({ watch: tables, pollInterval: 0 }, /pollInterval must be longer than zero/)
  yield* refuses({ watch: tables, maxLag: "50 millis" }, /maxLag must be longer than pollInterval/)
})

it.each([
  ["5:9:5,7", "5:9:5,7", true],
  ["7:12:7,10", "5:9:5,7", true],
  ["5:9:5,7", "5:9:5", false],
  ["9:9:", "10:10:", false],
  ["9007199254740992:9007199254740992:", "9007199254740993:9007199254740993:", false]
])("a cursor at %s covers one at %s: %s", (later, earlier, expected) => {
  expect(covers({ epoch: "a", snapshot: later }, { epoch: "a", snapshot: earlier })).toBe(expected)
  expect(covers({ epoch: "b", snapshot: later }, { epoch: "a", snapshot: earlier })).toBe(false)
})
