/** Every way to write a watched table invalidates what it changes, and no more, on every store. */
import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Cached, LRUStore, Store, TieredStore, TinyLFUStore } from "effect-cache-store"
import * as PostgresStore from "effect-cache-store/layers/PostgresStore"
import * as SqlCache from "effect-cache-store/SqlCache"
import { inject } from "vitest"
import { finish, forkUntil, gives, makeGate, until } from "../../src/internal/conformance/kit.js"
import { mapStore } from "../support/backends.js"
import { runsOn } from "../support/combinations.js"
import { live, started, wait } from "./support/effects.js"
import { dump, queryOnce, restore, startPgBouncer } from "./support/postgres.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import {
  DAY,
  database,
  openApp,
  PRODUCT_VIEWS,
  PRODUCTS,
  product,
  products,
  session,
  warmShop,
  withClient
} from "./support/watched.js"

const SHARED = Object.entries(fleetStores(inject("servers"))).flatMap(([name, given], index) => {
  const description = { ...given, timeout: "20 seconds" }
  const tier = [`a tier over ${name}`, { ...description, tiered: { localTtl: DAY } }]
  return [[name, description], ...(runsOn(4 - (index % 2)) ? [tier] : [])]
})

const SHOP = `
  CREATE TABLE products (id integer PRIMARY KEY, price integer);
  CREATE TABLE reviews (product_id bigint REFERENCES products ON DELETE CASCADE ON UPDATE CASCADE, stars integer);
  CREATE VIEW offers AS SELECT * FROM products;
  INSERT INTO products VALUES (1, 10), (2, 20);
  INSERT INTO reviews VALUES (1, 5), (2, 4)`
const shop = SqlCache.tables({ products: { id: "integer" }, reviews: { product_id: "integer" } })
const reviewsOf = (id) => [
  `SELECT stars FROM reviews WHERE product_id = ${id} ORDER BY 1`,
  shop.tags("reviews", { product_id: id })
]
const VIEWS = { ...PRODUCT_VIEWS, 3: product(3), r1: reviewsOf(1), r2: reviewsOf(2) }

/** Each statement, and the views that it outdates. */
const WRITES = [
  ["UPDATE products SET price = 11 WHERE id = 1", "1 all"],
  ["UPDATE products SET price = 0 WHERE false", ""],
  ["BEGIN; DELETE FROM products; ROLLBACK", ""],
  ["BEGIN; SAVEPOINT s; DELETE FROM products; ROLLBACK TO s; UPDATE offers SET price = 21 WHERE id = 2; END", "2 all"],
  ["INSERT INTO products VALUES (2, 0), (3, 30) ON CONFLICT (id) DO UPDATE SET price = 22", "2 3 all"],
  ["UPDATE reviews SET product_id = 2 WHERE product_id = 1", "r1 r2"],
  ["DELETE FROM products WHERE id = 3", "3 all"],
  ["UPDATE products SET id = 3 WHERE id = 2", "2 3 all r2"],
  ["COPY reviews FROM PROGRAM 'echo 1,3' (FORMAT csv)", "r1"],
  [
    `MERGE INTO products USING (VALUES (1), (2)) AS v (id) ON v.id = products.id
     WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (v.id, 23)`,
    "1 2 all r1"
  ],
  ["SET session_replication_role = replica; UPDATE products SET price = 24 WHERE id = 2", "2 all"],
  ["INSERT INTO reviews SELECT 2, 1 FROM generate_series(1, 999)", "r2"],
  ["INSERT INTO reviews SELECT 3, 1 FROM generate_series(1, 1000)", "r1 r2"],
  ["TRUNCATE products CASCADE", "1 2 3 all r1 r2"]
]

live("each kind of write outdates just the entries of its rows, on every store", function* () {
  const { connection, run } = yield* database(SHOP, shop)
  const stores = [
    ["LRUStore", LRUStore.make({ maxSize: 100 })],
    ["TinyLFUStore", TinyLFUStore.make({ maxSize: 100 })],
    ["a custom backend", mapStore()],
    ...SHARED.map(([name, description]) => [name, open({ ...description, prefix: uniquePrefix() })])
  ]
  const apps = yield* Effect.forEach(stores, ([, make]) => Effect.flatMap(make, (it) => openApp(connection, shop, it)))
  for (const [write, outdated] of [["SELECT", "1 2 3 all r1 r2"], ...WRITES]) {
    yield* run(write)
    const truth = yield* apps[0].selectAll(VIEWS)
    const recomputed = yield* Effect.forEach(apps, (app) => app.recomputed(VIEWS, truth), { concurrency: "unbounded" })
    expect([write, stores.map(([name], at) => [name, recomputed[at]])]).toEqual([
      write,
      stores.map(([name]) => [name, outdated])
    ])
  }
})

live("a fleet invalidates a change once, and each member drops what only it holds", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  for (const [index, [name, description]] of SHARED.entries()) {
    const prefix = uniquePrefix()
    const member = Effect.flatMap(open({ ...description, prefix }), (store) => openApp(connection, products, store))
    const [first, second] = [yield* member, yield* member]
    const id = 100 + index
    const find = Effect.flatMap(second.select(product(id)[0]), (rows) =>
      rows === "[]" ? Effect.fail("not found") : Effect.succeed(rows)
    )
    const found = second.store.getOrCompute(id, find, { ttl: DAY, failureTtl: DAY, tags: product(id)[1] })
    yield* Effect.all([second.recomputed(PRODUCT_VIEWS), Effect.flip(found)])

    yield* run(`UPDATE products SET price = price + 1 WHERE id = 1; INSERT INTO products VALUES (${id}, 5)`)
    const recomputed = [yield* first.recomputed(PRODUCT_VIEWS), yield* second.recomputed(PRODUCT_VIEWS)]
    expect([name, recomputed, yield* found]).toEqual([name, ["1 all", ""], "[[5]]"])
  }
})

live("a member that hears of a change late does not cancel a compute that began after it", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const description = { ...SHARED[0][1], prefix: uniquePrefix() }
  const member = Effect.flatMap(open(description), (store) => openApp(connection, products, store))
  const [first, second, gate] = [yield* member, yield* member, yield* makeGate]
  yield* Effect.andThen(run("UPDATE products SET price = 11 WHERE id = 1"), first.sync)
  const [key, tags] = product(1)
  const reader = yield* forkUntil(gate, second.store.getOrCompute(key, gate.compute, { ttl: DAY, tags }))
  yield* Effect.all([second.sync, finish(gate, reader, "computed"), gives(first.read(product(1)), "computed")])
})

live("on a shared backend without leases, a compute that another member overtook is not kept", function* () {
  const [{ connection, run }, values, gate] = [yield* database(PRODUCTS, products), new Map(), yield* makeGate]
  const member = Effect.flatMap(mapStore(undefined, values), (store) => openApp(connection, products, store))
  const [first, second, [key, tags]] = [yield* member, yield* member, product(1)]
  const reader = yield* forkUntil(gate, second.store.getOrCompute(key, gate.compute, { ttl: DAY, tags }))
  yield* Effect.all([run("UPDATE products SET price = 11 WHERE id = 1"), first.sync, finish(gate, reader, "[[10]]")])
  yield* Effect.andThen(second.sync, gives(first.read(product(1)), "[[11]]"))
})

live("PostgresStore and SqlCache share one client", function* (logs) {
  const { connection } = yield* database(PRODUCTS, products)
  const services = SqlCache.layer({ watch: products }).pipe(
    Layer.provideMerge(
      TieredStore.layer({
        local: LRUStore.layer({ maxSize: 10 }),
        remote: PostgresStore.layer({ timeout: "20 seconds" })
      })
    ),
    Layer.provideMerge(PgClient.layer({ ...connection, maxConnections: 5 }))
  )
  const program = Effect.gen(function* () {
    const sql = yield* PgClient.PgClient
    const options = { name: "price", ttl: DAY, tags: product(1)[1] }
    const price = yield* Cached.single(() => sql`SELECT price FROM products WHERE id = 1`.values, options)
    const raise = Effect.andThen(sql`UPDATE products SET price = 11`, gives(price(), [[11]]))
    yield* Effect.all([price(), sql.withTransaction(raise), gives(price(), [[11]]), price()])
    expect([(yield* price.stats).hits, logs]).toEqual([1, []])
  })
  yield* Effect.provide(Effect.scoped(program), services)
})

live("a restart keeps a shared cache, and applies what was written while no app ran", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const description = { ...SHARED[0][1], prefix: uniquePrefix() }
  const lifetime = (use) =>
    Effect.scoped(Effect.flatMap(open(description), (it) => Effect.flatMap(openApp(connection, products, it), use)))
  yield* lifetime((app) => app.recomputed(PRODUCT_VIEWS))
  yield* run("UPDATE products SET price = 11 WHERE id = 1")
  const withoutSync = (app) =>
    Effect.map(
      Effect.forEach([1, 2].map(product), (view) => app.read(view)),
      (rows) => [rows, app.computes]
    )
  yield* gives(lifetime(withoutSync), [["[[11]]", "[[20]]"], 1])
})

live("a write is seen without sync, by the pages that are built on it too", function* () {
  const { run, app } = yield* warmShop({ pollInterval: "5 millis" })
  const search = Effect.tap(app.select(product(2)[0]), () => Store.addTags(product(2)[1]))
  const parts = Effect.all([app.read(product(1)), app.store.getOrCompute("search", search, DAY)])
  const page = yield* Cached.single(() => Effect.map(parts, String), {
    name: "page",
    ttl: DAY,
    inherit: true,
    staleWhileRevalidate: DAY,
    store: app.store
  })
  yield* gives(page(), "[[10]],[[20]]")
  for (const [id, shown] of [
    [1, "[[0]],[[20]]"],
    [2, "[[0]],[[0]]"]
  ]) {
    yield* run(`UPDATE products SET price = 0 WHERE id = ${id}`)
    yield* until(
      "the page is new",
      Effect.map(page(), (text) => text === shown)
    )
  }
})

live("transactions that commit out of order are all seen, and a long one holds up no other", function* () {
  const { connection, run, recomputed } = yield* warmShop()
  const slow = yield* session(connection)
  yield* slow("BEGIN; UPDATE products SET price = 11 WHERE id = 1")
  yield* run("UPDATE products SET price = 21 WHERE id = 2")
  yield* Effect.all([gives(recomputed, "2 all"), gives(recomputed, ""), slow("COMMIT"), gives(recomputed, "1 all")])
  // A lock on the table does not stop the polls either.
  const { sync } = yield* openApp(connection, products)
  yield* Effect.all([slow("BEGIN; TRUNCATE products"), sync, slow("COMMIT"), gives(recomputed, "1 2 all")])
})

live("many small writes between two polls count as a change to every row", function* () {
  const { run, recomputed } = yield* warmShop()
  const insert = (batch) => `INSERT INTO products SELECT ${batch} * 1000 + generate_series(1, 900);`
  yield* Effect.all([run([1, 2, 3, 4, 5].map(insert).join("")), gives(recomputed, "all")])
  yield* Effect.all([run([6, 7, 8, 9, 10, 11].map(insert).join("")), gives(recomputed, "1 2 all")])
})

live("DDL that fires no trigger outdates its table, and maintenance does not", function* () {
  const { run, recomputed } = yield* warmShop()
  yield* run("CREATE TYPE size AS ENUM ('small')")
  const statements = {
    "VACUUM ANALYZE products": "",
    "CREATE INDEX ON products (price)": "",
    "ALTER TABLE products ADD COLUMN stock integer DEFAULT 3": "1 2 all",
    "ALTER TABLE products ADD COLUMN size size DEFAULT 'small'": "1 2 all",
    "ALTER TYPE size RENAME VALUE 'small' TO 'medium'": "1 2 all",
    "ALTER TABLE products ALTER COLUMN price TYPE integer USING price * 2": "1 2 all",
    "ALTER TABLE products ALTER COLUMN id TYPE bigint": "1 2 all",
    "ALTER TABLE products DISABLE TRIGGER ALL; UPDATE products SET price = 1; ALTER TABLE products ENABLE TRIGGER ALL":
      "1 2 all",
    "UPDATE products SET price = 2 WHERE id = 2": "2 all"
  }
  for (const [statement, outdated] of Object.entries(statements)) {
    yield* run(statement)
    expect([statement, yield* recomputed]).toEqual([statement, outdated])
  }
})

live("a renamed column fails no write, is warned of, and makes each write outdate the table", function* (logs) {
  const { connection, run } = yield* database(PRODUCTS, products)
  const app = yield* openApp(connection, products)
  const writer = yield* session(connection)
  const recomputed = app.recomputed({ cheapest: ["SELECT min(price) FROM products", product(1)[1]] })
  yield* writer("UPDATE products SET price = 11 WHERE price = 10")
  yield* Effect.all([run("ALTER TABLE products RENAME id TO code"), recomputed, run("CREATE TABLE other ()")])
  yield* gives(recomputed, "")
  yield* Effect.all([writer("UPDATE products SET price = 12 WHERE price = 11"), gives(recomputed, "cheapest")])
  expect(logs).toEqual([expect.stringMatching(/WARN.*public.products has no column id/)])
})

const PARTITIONED = `
  CREATE TABLE products (id integer, price integer) PARTITION BY RANGE (id);
  CREATE TABLE low PARTITION OF products FOR VALUES FROM (0) TO (2);
  CREATE TABLE high PARTITION OF products FOR VALUES FROM (2) TO (10) PARTITION BY HASH (price);
  CREATE TABLE leaf (price integer, id integer);
  ALTER TABLE high ATTACH PARTITION leaf FOR VALUES WITH (MODULUS 1, REMAINDER 0);
  INSERT INTO products VALUES (1, 10), (2, 20)`

live("partitions are watched, and a new one is warned of until install has run again", function* (logs) {
  const { connection, run } = yield* database(PARTITIONED, products)
  const app = yield* openApp(connection, products)
  const recomputed = app.recomputed({ ...PRODUCT_VIEWS, 10: product(10) })
  const steps = [
    ["SELECT", "1 2 10 all"],
    ["UPDATE products SET price = 11 WHERE id = 1", "1 all"],
    ["UPDATE high SET price = 21", "2 all"],
    ["UPDATE leaf SET price = 22", "2 all"],
    ["UPDATE products SET id = 5 WHERE id = 1", "1 all"],
    ["SET session_replication_role = replica; INSERT INTO products VALUES (1, 12)", "1 all"],
    ["TRUNCATE leaf", "1 2 10 all"],
    ["ALTER TABLE products DETACH PARTITION low", "1 2 10 all"],
    ["CREATE TABLE later PARTITION OF products FOR VALUES FROM (10) TO (20)", "1 2 10 all"],
    ["INSERT INTO later VALUES (10, 1)", "1 2 10 all"],
    [products.sql, "1 2 10 all"],
    ["UPDATE later SET price = 2", "10 all"]
  ]
  for (const [statement, outdated] of steps) {
    if (statement === products.sql) yield* openApp(connection, products)
    yield* run(statement)
    expect([statement, yield* recomputed]).toEqual([statement, outdated])
  }
  const warning = expect.stringMatching(/WARN.*a trigger of public.later is missing.*tables.install/)
  expect(logs).toEqual([warning, warning])
})

live("a table that is swapped for another is not served from the cache", function* (logs) {
  const { run, recomputed } = yield* warmShop()
  yield* run("ALTER TABLE products RENAME TO old; CREATE TABLE products AS SELECT id, 0 AS price FROM old")
  yield* Effect.all([gives(recomputed, "1 2 all"), run("UPDATE products SET price = 1"), gives(recomputed, "1 2 all")])
  expect(logs).toEqual([expect.stringContaining("tables.install")])
})

live("rows that arrive by a restore from a dump are seen", function* () {
  const { connection, run, recomputed } = yield* warmShop()
  const backup = dump(connection)
  yield* Effect.all([run("UPDATE products SET price = 11 WHERE id = 1"), recomputed])
  restore(connection, backup)
  yield* Effect.all([
    gives(recomputed, "1 2 all"),
    run("DELETE FROM products WHERE id = 2"),
    gives(recomputed, "2 all")
  ])
})

live("it all works through PgBouncer in transaction mode", function* () {
  const { connection: direct } = yield* database(PRODUCTS)
  const connection = { ...(yield* started(() => startPgBouncer(direct))).connection, prepare: false }
  yield* withClient(connection, products.install)
  const app = yield* openApp(connection, products)
  const recomputed = app.recomputed(PRODUCT_VIEWS)
  yield* recomputed
  // Several server connections, which the pooler then uses in turn.
  yield* Effect.all(Effect.replicate(app.select("SELECT pg_sleep(0.02)::text"), 3), { concurrency: 3 })
  yield* wait(() => queryOnce(connection, "UPDATE products SET price = 11 WHERE id = 1"))
  yield* gives(recomputed, "1 all")
  yield* app.sql.withTransaction(app.sql`UPDATE products SET price = 21 WHERE id = 2`)
  yield* gives(app.read(product(2)), "[[21]]")
})
