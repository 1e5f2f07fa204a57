/** Apps that watch tables, and a writer outside them. */
import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Context, Effect, Layer } from "effect"
import { Store, TTLStore } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { inject } from "vitest"
import { SqlClient } from "../../../src/internal/runtime/sql.js"
import { wait } from "./effects.js"
import { connectTo, createDatabase, queryOnce } from "./postgres.js"

export const DAY = "1 day"

export const PRODUCTS = `
  CREATE TABLE products (id integer PRIMARY KEY, price integer);
  INSERT INTO products VALUES (1, 10), (2, 20)`

export const products = SqlCache.tables({ products: { id: "integer" } })

/** A connection of its own, as a function that runs statements. */
export const session = (connection) =>
  Effect.map(
    Effect.acquireRelease(
      wait(() => connectTo(connection)),
      (client) => wait(() => client.end())
    ),
    (client) => Object.assign((text, values) => wait(() => client.query(text, values)), { client })
  )

/** A new database that `setUp` has filled, and in which `tables` are installed. */
export const database = (setUp, tables = undefined, server = inject("servers").postgres) =>
  Effect.gen(function* () {
    const connection = yield* wait(() => createDatabase(server))
    const run = (text) => wait(() => queryOnce(connection, text))
    yield* run(`${setUp}; ${tables?.sql ?? ""}`)
    return { connection, run }
  })

export const withClient = (connection, effect) => Effect.provide(effect, PgClient.layer(connection))

/** Unless a test asks for polls, only `sync` reads the changes. */
export const openApp = (connection, watch, store = undefined, options = {}) =>
  Effect.gen(function* () {
    const stores = store === undefined ? TTLStore.layer() : Layer.succeed(Store.Store, store)
    const services = yield* SqlCache.layer({ watch, pollInterval: DAY, ...options }).pipe(
      Layer.provideMerge(PgClient.layer(connection)),
      Layer.provideMerge(stores),
      Layer.fresh,
      Layer.build
    )
    const app = {
      sql: Context.get(services, SqlClient),
      store: Context.get(services, Store.Store),
      sync: Effect.provide(SqlCache.sync, services),
      computes: 0,
      select: (query) => Effect.map(app.sql.unsafe(query).values, (rows) => `[${rows.map((row) => `[${row}]`)}]`),
      /** The rows of a query, through the cache. */
      read: ([query, tags], options = {}) => {
        const compute = Effect.suspend(() => Effect.as(Effect.void, app.computes++))
        return app.store.getOrCompute(query, Effect.andThen(compute, app.select(query)), { ttl: DAY, tags, ...options })
      },
      selectAll: (views) => Effect.forEach(Object.values(views), ([query]) => app.select(query)),
      /** Syncs, checks that each view is as in the database, and names those that had to be computed. */
      recomputed: (views, truth = undefined) =>
        Effect.gen(function* () {
          yield* app.sync
          const names = []
          const rows = truth ?? (yield* app.selectAll(views))
          for (const [at, [name, view]] of Object.entries(views).entries()) {
            const before = app.computes
            expect([name, yield* app.read(view)]).toEqual([name, rows[at]])
            if (app.computes > before) names.push(name)
          }
          return names.join(" ")
        })
    }
    return app
  })

export const product = (id) => [`SELECT price FROM products WHERE id = ${id}`, products.tags("products", { id })]

export const PRODUCT_VIEWS = {
  1: product(1),
  2: product(2),
  all: ["SELECT * FROM products ORDER BY id", products.tags("products")]
}

/** An app on memory, with the views of `products` in its cache. */
export const warmShop = (options = {}) =>
  Effect.gen(function* () {
    const { connection, run } = yield* database(PRODUCTS, products)
    const app = yield* openApp(connection, products, undefined, options)
    const recomputed = app.recomputed(PRODUCT_VIEWS)
    yield* recomputed
    return { connection, run, app, recomputed }
  })
