import type { Effect, Layer } from "effect"
import type { Store } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { expectTypeOf } from "vitest"
import type { SqlClient, SqlError } from "../../src/internal/runtime/sql.js"

const tables = SqlCache.tables({ products: { id: "integer", sku: "uuid", isSold: "boolean" }, "shop.settings": {} })

tables.tags("shop.settings")
tables.tags("products", { id: 7n, sku: null, isSold: true })
tables.tags("products", { id: "007" })
// @ts-expect-error: an unknown table
tables.tags("reviews")
// @ts-expect-error: an unknown column
tables.tags("products", { price: 1 })
// @ts-expect-error: a table with no columns
tables.tags("shop.settings", { id: 1 })
// @ts-expect-error: a value of the wrong type
tables.tags("products", { sku: 7 })
// @ts-expect-error: an unknown kind of column
SqlCache.tables({ products: { price: "numeric" } })
// @ts-expect-error: columns in place of tables
SqlCache.layer({ watch: { products: { id: "integer" } } })

expectTypeOf(tables.install).toEqualTypeOf<Effect.Effect<void, SqlError, SqlClient>>()
expectTypeOf(SqlCache.sync).toEqualTypeOf<Effect.Effect<void, Store.StoreError, SqlCache.Watcher>>()
expectTypeOf(SqlCache.layer()).toEqualTypeOf<Layer.Layer<SqlClient, never, SqlClient>>()
expectTypeOf(SqlCache.layer({ watch: tables, maxLag: "1 minute" })).toEqualTypeOf<
  Layer.Layer<SqlClient | SqlCache.Watcher, Store.StoreError, SqlClient | Store.Store>
>()
