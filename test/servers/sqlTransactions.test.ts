/** `SqlCache.layer` and the transactions of PostgreSQL, with and without watched tables. */
import { PgClient } from "@effect/sql-pg"
import { beforeAll, expect } from "@effect/vitest"
import { Effect, Fiber, Layer } from "effect"
import { Cached, Store } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { inject } from "vitest"
import { forkUntil, gives, lacks, makeGate, times, until } from "../../src/internal/conformance/kit.js"
import { SqlClient } from "../../src/internal/runtime/sql.js"
import { FINDERS, Product } from "../sql/major.js"
import { rolledBack, transactionRules } from "../sql/transactionRules.js"
import { live, started } from "./support/effects.js"
import { createDatabase } from "./support/postgres.js"
import { startProxy } from "./support/proxy.js"
import { open, uniquePrefix } from "./support/stores.js"
import { DAY, database, openApp, PRODUCTS, product, products, session, warmShop } from "./support/watched.js"

const POOL_SIZE = 3

let shared
beforeAll(async () => {
  shared = await createDatabase(inject("servers").postgres)
})

transactionRules({
  driver: () => PgClient.layer({ ...shared, maxConnections: POOL_SIZE }),
  DriverClient: PgClient.PgClient,
  poolSize: POOL_SIZE
})

live("a write commits while Redis is silent, and the invalidation arrives when it is back", function* () {
  const { connection, run } = yield* database(PRODUCTS)
  const [{ redis }, prefix] = [inject("servers"), uniquePrefix()]
  const proxy = yield* started(() => startProxy(redis.port))
  const store = yield* open({ url: proxy.url, prefix, timeout: "100 millis" })
  const other = yield* open({ url: redis.url, prefix, timeout: "20 seconds" })
  yield* other.set("price", 10, { ttl: DAY, tags: ["product:1"] })
  proxy.cut()
  const setPrice = Effect.flatMap(SqlClient, (sql) =>
    sql.withTransaction(Effect.andThen(sql`UPDATE products SET price = 11`, store.invalidateTags(["product:1"])))
  )
  yield* Effect.provide(setPrice, Layer.provide(SqlCache.layer(), PgClient.layer(connection)))
  yield* gives(run("SELECT DISTINCT price FROM products"), [{ price: 11 }])
  proxy.drop()
  proxy.heal()
  yield* until(
    "the entry is gone",
    Effect.map(other.get("price"), ({ _tag }) => _tag === "None")
  )
})

live("a commit on a second database is seen while an outer transaction is still open", function* () {
  const { app } = yield* warmShop()
  const second = yield* database(PRODUCTS)
  const [writer, inner, outer] = [yield* session(second.connection), yield* makeGate, yield* makeGate]
  const read = app.store.getOrCompute("second", second.run("SELECT max(price) FROM products"), DAY)
  const write = Effect.all([writer("BEGIN; UPDATE products SET price = 99"), app.store.delete("second"), inner.compute])
  const work = Effect.andThen(Store.aroundTransaction(Effect.andThen(write, writer("COMMIT"))), outer.compute)
  const transaction = yield* forkUntil(inner, app.sql.withTransaction(work))
  yield* Effect.all([gives(read, [{ max: 20 }]), inner.end(Effect.void), outer.started, gives(read, [{ max: 99 }])])
  yield* Effect.all([outer.end(Effect.void), Fiber.join(transaction)])
})

const STORES = {
  memory: Effect.succeed(undefined),
  "a tier over Redis": Effect.suspend(() =>
    open({ url: inject("servers").redis.url, prefix: uniquePrefix(), timeout: "20 seconds", tiered: {} })
  )
}

for (const [name, makeStore] of Object.entries(STORES)) {
  live(`on ${name}, a transaction sees its writes to a watched table, and then so does its process`, function* () {
    const { connection } = yield* database(PRODUCTS, products)
    const { sql, store, read } = yield* openApp(connection, products, yield* makeStore)
    const tags = (id) => products.tags("products", { id })
    const finders = yield* Effect.forEach(Object.entries(FINDERS), ([name, make]) =>
      Effect.flatMap(Effect.provideService(make, SqlClient, sql), (find) =>
        Cached.perKey(find, { name, ttl: DAY, tags, store, schema: Product })
      )
    )
    const page = store.getOrCompute("page", read(product(1)), { ttl: DAY, inherit: true })
    const costs = (price) =>
      Effect.all([...finders.map((find) => gives(find(1), new Product({ id: 1, price }))), gives(page, `[[${price}]]`)])
    const update = (price) => Effect.andThen(sql`UPDATE products SET price = ${price} WHERE id = 1`, costs(price))
    yield* Effect.all([costs(10), rolledBack(sql, update(11)), costs(10)])
    const nested = Effect.all([sql.withTransaction(update(12)), rolledBack(sql, update(13)), costs(12)])
    yield* Effect.all([sql.withTransaction(nested), costs(12)])
  })
}

live("a resolver's batch does not carry an uncommitted row to a compute outside the transaction", function* () {
  const { sql, store } = (yield* warmShop()).app
  const find = yield* Effect.provideService(FINDERS.SqlResolver, SqlClient, sql)
  const price = yield* Cached.perKey((id) => Effect.map(find(id), (it) => it.price), { name: "price", ttl: DAY, store })
  const gate = yield* makeGate
  const work = Effect.all([sql`UPDATE products SET price = 0`, gate.compute, gives(price(1), 0)])
  const transaction = yield* forkUntil(gate, rolledBack(sql, work))
  yield* Effect.all([gate.end(Effect.void), gives(price(2), 20), Fiber.join(transaction), gives(price(2), 20)])
})

live("a transaction keeps the entries of no watched table, and forgets a remembered failure", function* () {
  const { sql, store, select } = (yield* warmShop()).app
  const [query, tags] = product(3)
  const find = Effect.flatMap(select(query), (rows) => (rows === "[]" ? Effect.fail("none") : Effect.succeed(rows)))
  const found = store.getOrCompute(3, find, { ttl: DAY, failureTtl: DAY, tags })
  yield* Effect.all([Effect.flip(found), store.set("session", "Ada", DAY)])
  yield* sql.withTransaction(
    Effect.all([
      sql`INSERT INTO products VALUES (3, 30)`,
      gives(found, "[[30]]"),
      lacks(store, product(1)[0]),
      gives(store.getOrCompute("session", Effect.succeed("computed"), DAY), "Ada")
    ])
  )
  yield* gives(found, "[[30]]")
})

live("watching needs no connection of its own, so a pool of one is enough", function* (logs) {
  const { connection } = yield* database(PRODUCTS, products)
  const { sql, read } = yield* openApp({ ...connection, maxConnections: 1 }, products, undefined, { pollInterval: 1 })
  const raise = sql.withTransaction(sql.withTransaction(sql`UPDATE products SET price = price + 1`))
  yield* Effect.all([read(product(1)), times(10, raise), gives(read(product(1)), "[[20]]")])
  expect(logs).toEqual([])
})
