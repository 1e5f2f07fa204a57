/** What `tables.install` accepts and refuses, who may run it, and how both sides spell a value. */
import { randomUUID } from "node:crypto"
import { readFileSync } from "node:fs"
import { expect } from "@effect/vitest"
import { Effect, Exit } from "effect"
import * as SqlCache from "effect-cache-store/SqlCache"
import { gives } from "../../src/internal/conformance/kit.js"
import { SqlClient } from "../../src/internal/runtime/sql.js"
import { live, wait } from "./support/effects.js"
import { queryOnce } from "./support/postgres.js"
import {
  database,
  openApp,
  PRODUCT_VIEWS,
  PRODUCTS,
  products,
  session,
  warmShop,
  withClient
} from "./support/watched.js"

const LEFTOVERS = `SELECT nspname::text FROM pg_namespace WHERE nspname = 'effect_cache_store'
  UNION ALL SELECT tgname::text FROM pg_trigger WHERE NOT tgisinternal`

const refusal = (effect, tag) =>
  Effect.map(Effect.flip(effect), (error) => {
    expect(error._tag).toBe(tag)
    return error.message
  })

live("install names what it cannot watch, and installs nothing", function* () {
  const { connection, run } = yield* database(`${PRODUCTS};
    CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TABLE things (amount numeric, code char(3), email text COLLATE caseless, id uuid, ids integer[], twice integer);
    -- What GENERATED ALWAYS AS (…) VIRTUAL leaves in the catalog, from PostgreSQL 18 on.
    UPDATE pg_attribute SET attgenerated = 'v' WHERE attrelid = 'things'::regclass AND attname = 'twice';
    CREATE VIEW shown AS SELECT 1 AS id;
    CREATE MATERIALIZED VIEW summed AS SELECT 1 AS id;
    CREATE TABLE whole (id integer) PARTITION BY LIST (id);
    CREATE TABLE slice PARTITION OF whole DEFAULT`)
  const cases = [
    [{ zebras: {} }, "there is no table public.zebras"],
    [{ Products: {} }, 'there is no table public."Products"'],
    [{ "shop.products": {} }, "there is no table shop.products"],
    [{ things: { name: "text" } }, "public.things has no column name"],
    [{ things: { amount: "integer" } }, "public.things.amount has the type numeric"],
    [{ things: { code: "text" } }, "public.things.code has the type character(3)"],
    [{ things: { id: "text" } }, "public.things.id has the type uuid"],
    [{ things: { ids: "integer" } }, "public.things.ids has the type integer[]"],
    [{ things: { email: "text" } }, "public.things.email has a nondeterministic collation"],
    [{ things: { twice: "integer" } }, "public.things.twice is a virtual column"],
    [{ shown: { id: "integer" } }, "shown is not an ordinary table"],
    [{ summed: { id: "integer" } }, "summed is not an ordinary table"],
    [{ slice: { id: "integer" } }, "slice is a partition or heir of whole"]
  ]
  const installs = cases.map(([bad]) => SqlCache.tables({ products: { id: "integer" }, ...bad }).install)
  expect(
    yield* withClient(
      connection,
      Effect.forEach(installs, (install) => refusal(install, "SqlError"))
    )
  ).toEqual(cases.map(([, message]) => expect.stringContaining(`tables.install: ${message}`)))
  yield* gives(run(LEFTOVERS), [])
})

live("without its triggers the Layer fails, and names tables.install", function* () {
  const { connection, run } = yield* database(PRODUCTS)
  const failure = (tables) => refusal(Effect.scoped(openApp(connection, tables)), "StoreError")
  expect(yield* failure(products)).toContain("tables.install")
  yield* run(products.sql)
  expect(yield* failure(SqlCache.tables({ products: { price: "integer" } }))).toMatch(/products is not.*tables.install/)
  expect(yield* failure(SqlCache.tables({ zebras: {} }))).toMatch(/no table public.zebras.*tables.install/)
})

live("the Layer refuses a connection that only reads, such as a replica's", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  yield* run(`ALTER DATABASE ${connection.database} SET default_transaction_read_only = on`)
  expect(yield* refusal(Effect.scoped(openApp(connection, products)), "StoreError")).toContain("connect to the primary")
})

live("install may race, joins a migration's transaction, and is undone by uninstall", function* () {
  const { connection, run } = yield* database(PRODUCTS)
  yield* withClient(
    connection,
    Effect.gen(function* () {
      const sql = yield* SqlClient
      yield* Effect.flip(sql.withTransaction(Effect.andThen(products.install, Effect.fail("rolled back"))))
      yield* gives(run(LEFTOVERS), [])
      for (const statement of [products.install, products.uninstall, products.install, products.uninstall]) {
        yield* Effect.all(Effect.replicate(statement, 6), { concurrency: 6 })
        expect(yield* run(LEFTOVERS)).toHaveLength(statement === products.install ? 6 : 0)
      }
    })
  )
})

live("uninstall also tidies up after a table that was dropped", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  yield* Effect.all([run("DROP TABLE products"), withClient(connection, products.uninstall), gives(run(LEFTOVERS), [])])
})

live("installing again keeps the cache, and waits for no writer", function* () {
  const { connection, recomputed } = yield* warmShop()
  const writer = yield* session(connection)
  yield* writer("BEGIN; UPDATE products SET price = 0")
  yield* Effect.all([withClient(connection, products.install), gives(recomputed, "")])
})

live("what the first format installed is still watched, and no function has changed under its name", function* () {
  const first = yield* database(`${PRODUCTS}; ${readFileSync("test/fixtures/sql-1/install.sql")}`)
  const recomputed = (yield* openApp(first.connection, products)).recomputed(PRODUCT_VIEWS)
  yield* Effect.all([recomputed, withClient(first.connection, products.install), gives(recomputed, "")])
  yield* Effect.all([first.run("DELETE FROM products WHERE id = 1"), gives(recomputed, "1 all")])

  const functions =
    "SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'effect_cache_store'::regnamespace"
  const today = yield* database(PRODUCTS, products)
  expect(yield* first.run(functions)).toEqual(expect.arrayContaining(yield* today.run(functions)))
})

live("two apps watch different columns of one table, and one leaves", function* () {
  const { connection, run, recomputed } = yield* warmShop()
  const byPrice = SqlCache.tables({ "public.products": { price: "integer" } })
  yield* withClient(connection, byPrice.install)
  const costing = (price) => [
    `SELECT id FROM products WHERE price = ${price}`,
    byPrice.tags("public.products", { price })
  ]
  const other = (yield* openApp(connection, byPrice)).recomputed({ 10: costing(10), 11: costing(11), 20: costing(20) })
  yield* Effect.all([other, run("UPDATE products SET price = 11 WHERE id = 1")])
  yield* gives(Effect.all([recomputed, other]), ["1 all", "10 11"])

  yield* Effect.all([withClient(connection, byPrice.uninstall), run("UPDATE products SET price = 21 WHERE id = 2")])
  yield* gives(recomputed, "2 all")
})

live("an owner installs, an app reads with one grant, and a writer needs none", function* () {
  const [owner, reader, writer] = [0, 1, 2].map(() => `role_${randomUUID().slice(0, 8)}`)
  const { connection, run } = yield* database(`${PRODUCTS};
    CREATE ROLE ${owner} LOGIN; CREATE ROLE ${reader} LOGIN; CREATE ROLE ${writer} LOGIN;
    ALTER TABLE products OWNER TO ${owner}; GRANT SELECT ON products TO ${reader}; GRANT UPDATE ON products TO ${writer}`)
  const as = (username) => ({ ...connection, username })
  expect(yield* refusal(withClient(as(owner), products.install), "SqlError")).toContain(
    "permission denied for database"
  )
  yield* run(`GRANT CREATE ON DATABASE ${connection.database} TO ${owner}`)
  yield* withClient(as(owner), products.install)

  const grant = "GRANT USAGE ON SCHEMA effect_cache_store"
  expect(yield* refusal(Effect.scoped(openApp(as(reader), products)), "StoreError")).toContain(grant)
  yield* wait(() => queryOnce(as(owner), `${grant} TO ${reader}`))
  yield* withClient(as(reader), products.install)
  const recomputed = (yield* openApp(as(reader), products)).recomputed(PRODUCT_VIEWS)
  yield* Effect.all([recomputed, wait(() => queryOnce(as(writer), "UPDATE products SET price = 0"))])
  yield* gives(recomputed, "1 2 all")
  yield* Effect.all([withClient(as(owner), products.uninstall), gives(run(LEFTOVERS), [])])
})

live("names that need quotes stay names, whatever the client does to others", function* () {
  const [schema, table, column] = ["My Shop", `order"; $install$ $t$ %I \\ '--`, `sél'ect "$f$" %L\\`]
  const [label, quoted] = [`${schema}.${table}`, [schema, table, column].map((it) => `"${it.replaceAll('"', '""')}"`)]
  const tables = SqlCache.tables({ [label]: { [column]: "text", keys: "integer", camelCase: "boolean" }, bare: {} })
  const { connection, run } = yield* database(`CREATE SCHEMA ${quoted[0]}; CREATE TABLE bare (n integer);
    CREATE TABLE ${quoted[0]}.${quoted[1]} (${quoted[2]} text, keys integer, "camelCase" boolean)`)
  const shouting = { ...connection, transformQueryNames: (it) => it.toUpperCase(), transformResultNames: () => "x" }
  yield* withClient(shouting, tables.install)
  const view = (value) => [
    `SELECT keys FROM ${quoted[0]}.${quoted[1]} WHERE ${quoted[2]} = '${value}'`,
    tables.tags(label, { [column]: value })
  ]
  const app = yield* openApp(shouting, tables)
  const recomputed = app.recomputed({ a: view("a"), b: view("b"), bare: ["TABLE bare", tables.tags("bare")] })
  yield* Effect.all([recomputed, run(`INSERT INTO ${quoted[0]}.${quoted[1]} VALUES ('a', 1)`), gives(recomputed, "a")])
  yield* Effect.all([run("INSERT INTO bare VALUES (1)"), gives(recomputed, "bare")])
  yield* Effect.all([withClient(shouting, tables.uninstall), gives(run(LEFTOVERS), [])])
})

live("a table without a schema is found by the search_path, and others of its name are apart", function* () {
  const { connection, run } = yield* database(
    `${PRODUCTS}; CREATE SCHEMA tenant; SET search_path = tenant; ${PRODUCTS}`
  )
  yield* run(`${products.sql} ALTER DATABASE ${connection.database} SET search_path = tenant`)
  yield* withClient(connection, products.install)
  const recomputed = (yield* openApp(connection, products)).recomputed(PRODUCT_VIEWS)
  yield* Effect.all([recomputed, run("DELETE FROM public.products"), gives(recomputed, "")])
  yield* Effect.all([run("DELETE FROM tenant.products WHERE id = 1"), gives(recomputed, "1 all")])
})

const UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
/** For each column, values that differ from each other. Those in one list are the same to PostgreSQL. */
const SPELLINGS = {
  big: [[7, "007", 7n, " +7 "], [0, -0, "-0"], [-(2n ** 63n), "-9223372036854775808"], [null]],
  small: [[-3, "-03"]],
  uuid: [[UUID, UUID.toUpperCase(), `{${UUID}}`, UUID.replaceAll("-", "")], [randomUUID()]],
  text: [
    ["a"],
    ["A"],
    ["a "],
    [""],
    ["*"],
    ["null"],
    [null],
    ['{"x,y"}\\\n'],
    ["\uFFFD", "\uD800"],
    ["é".repeat(128)],
    ["é".repeat(129)],
    ["x".repeat(2_000_000)]
  ],
  short: [["😀"]],
  mood: [["calm"]],
  flag: [[true], [false]]
}

live("tags spells each value as the triggers do", function* () {
  const kinds = {
    big: "integer",
    small: "integer",
    uuid: "uuid",
    text: "text",
    short: "text",
    mood: "text",
    flag: "boolean"
  }
  const tables = SqlCache.tables({ things: kinds })
  const { connection } = yield* database(
    `CREATE DOMAIN tiny AS smallint; CREATE DOMAIN tinier AS tiny; CREATE TYPE mood AS ENUM ('calm');
     CREATE TABLE things (big bigint, small tinier, uuid uuid, text text COLLATE "POSIX", short varchar(9) COLLATE "C", mood mood, flag boolean)`,
    tables
  )
  const [{ store, sync }, writer] = [yield* openApp(connection, tables), yield* session(connection)]
  for (const [column, groups] of Object.entries(SPELLINGS)) {
    const entries = groups.flatMap((group) => group.map((value) => ({ group, value })))
    for (const written of groups) {
      yield* Effect.forEach(entries, ({ value }, key) =>
        store.set(key, "old", { ttl: Infinity, tags: tables.tags("things", { [column]: value }) })
      )
      yield* Effect.andThen(writer(`INSERT INTO things (${column}) VALUES ($1)`, [written.at(-1)]), sync)
      const isGone = yield* Effect.forEach(entries, (_, key) => Effect.map(store.get(key), (it) => it._tag === "None"))
      expect([column, isGone]).toEqual([column, entries.map(({ group }) => group === written)])
    }
  }
})

live("a write succeeds though the outbox is gone, and install brings it back", function* () {
  const { connection, run, app, recomputed } = yield* warmShop()
  yield* run("DROP TABLE effect_cache_store.changes; UPDATE products SET price = 11 WHERE id = 1")
  expect(Exit.isFailure(yield* Effect.exit(app.sync))).toBe(true)
  yield* Effect.all([withClient(connection, products.install), gives(recomputed, "1 2 all")])
})
