/** One process of a shop. It caches a price for a day, never invalidates it, and prints it whenever it changes. */
import { NodeRuntime } from "@effect/platform-node"
import { PgClient } from "@effect/sql-pg"
import { Config, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Cached, TTLStore } from "effect-cache-store/v4"
import * as SqlCache from "effect-cache-store/v4/SqlCache"

const tables = SqlCache.tables({ products: { id: "integer" } })

const findPrice = Effect.fnUntraced(function* (id: number) {
  const sql = yield* SqlClient.SqlClient
  const [product] = yield* sql<{ cents: number }>`SELECT cents FROM products WHERE id = ${id}`
  return product.cents
})

const program = Effect.gen(function* () {
  const name = yield* Config.String("SHOP_NAME")
  const priceOf = yield* Cached.perKey(findPrice, {
    name: "price",
    ttl: "1 day",
    tags: (id) => tables.tags("products", { id })
  })

  let shown: number | undefined
  while (true) {
    const cents = yield* priceOf(1)
    if (cents !== shown) {
      const { hits, computes } = yield* priceOf.stats
      console.log(`${name}: tea costs ${cents} cents (queries: ${computes}, cache hits: ${hits})`)
      shown = cents
    }
    yield* Effect.sleep("5 millis")
  }
})

const Services = SqlCache.layer({ watch: tables }).pipe(
  Layer.provide(Layer.effectDiscard(tables.install)),
  Layer.provideMerge(PgClient.layerConfig({ url: Config.Redacted("DATABASE_URL") })),
  Layer.provideMerge(TTLStore.layer())
)

program.pipe(Effect.scoped, Effect.provide(Services), NodeRuntime.runMain)
