/** What only `PostgresStore` has: its table, its sweep, and its share of the app's pool. */
import { randomUUID } from "node:crypto"
import { PgClient } from "@effect/sql-pg"
import { Config, Context, Effect, Fiber, Layer } from "effect"
import { Store } from "effect-cache-store"
import * as PostgresStore from "effect-cache-store/layers/PostgresStore"
import { describe, expect, inject } from "vitest"
import {
  diesWith,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  TTL,
  unreachable,
  until
} from "../../src/internal/conformance/kit.js"
import { held, range } from "../support/observe.js"
import { cachingResumes, comesToCopy, comesToRead, live, read, started, wait } from "./support/effects.js"
import { worksFully } from "./support/everyCall.js"
import { connectTo, queryOnce, startPgBouncer } from "./support/postgres.js"
import { startProxy } from "./support/proxy.js"
import { doesWithoutOrNames } from "./support/refusals.js"
import { open } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const { postgres } = inject("servers")
const AT_ONCE = { concurrency: "unbounded" }
const MEGABYTE = 2 ** 20
const timeout = "20 seconds"
const tiered = { localTtl: "1 hour" }

const uniqueName = () => `t${randomUUID().replaceAll("-", "")}`
const query = (text) => wait(() => queryOnce(postgres, text))
const comesToFind = (what, text) =>
  until(
    what,
    Effect.delay(
      Effect.map(query(text), (rows) => rows.length > 0),
      20
    )
  )
const onOwnTable = (options) => ({ postgres, table: uniqueName(), timeout, ...options })

/** A role with these settings, which may do anything with the tables and schemas that it makes. */
const roleWith = (...settings) =>
  Effect.gen(function* () {
    const username = uniqueName()
    yield* query(`CREATE ROLE ${username} LOGIN; CREATE SCHEMA AUTHORIZATION ${username}`)
    yield* Effect.forEach(settings, (setting) => query(`ALTER ROLE ${username} SET ${setting}`))
    return { ...postgres, username }
  })

describe("the table", () => {
  live("is made once by stores that start together, unlogged, under a name that needs quotes", function* (lines) {
    const schema = `Odd ${uniqueName()}`
    yield* query(`CREATE SCHEMA "${schema}"`)
    const description = onOwnTable({ table: `${schema}.it's "$$" here` })
    const stores = yield* Effect.forEach(range(4), () => open(description), AT_ONCE)
    yield* Effect.all([stores[0].set("k", 1, TTL), holds(stores[3], "k", 1), worksFully(stores[1])])
    yield* gives(
      query(
        `SELECT relname, relpersistence FROM pg_class WHERE relkind = 'r' AND relnamespace = '"${schema}"'::regnamespace`
      ),
      [{ relname: `it's "$$" here`, relpersistence: "u" }]
    )
    expect(lines).toEqual([])
  })

  live("is made again after it was dropped, and one that is logged gets a warning", function* (lines) {
    const description = onOwnTable()
    const store = yield* open(description)
    yield* Effect.all([store.set("k", 1, TTL), query(`DROP TABLE ${description.table}`), lacks(store, "k")])
    yield* Effect.all([worksFully(store), query(`ALTER TABLE ${description.table} SET LOGGED`), open(description)])
    expect(lines).toEqual([expect.stringContaining("SET UNLOGGED")])
  })

  live("of the app is left alone, and a bad option is a defect that names it", function* () {
    const table = uniqueName()
    yield* query(`CREATE TABLE ${table} AS SELECT 'mine' AS key`)
    for (const [options, message] of [
      [{ table }, /is not a cache's table/],
      [{ table: "nowhere.cache" }, /there is no schema/],
      ...["", "a.b.c", "t".repeat(60), 7].map((table) => [{ table }, /table must be/]),
      ...[0, 1.5, "9"].map((maxRows) => [{ maxRows }, /maxRows must be/]),
      ...["\0", "p".repeat(201)].map((prefix) => [{ prefix }, /prefix must be/])
    ]) {
      yield* Effect.scoped(diesWith(open({ postgres, timeout, ...options }), message))
    }
    yield* gives(query(`TABLE ${table}`), [{ key: "mine" }])
  })

  live("is named by a Config too", function* () {
    const table = uniqueName()
    const layer = Layer.provide(
      PostgresStore.layerConfig({ table: Config.succeed(table), timeout }),
      PgClient.layer(postgres)
    )
    yield* Effect.provide(
      Effect.flatMap(Store.Store, (store) => store.set("k", 1, TTL)),
      layer
    )
    yield* holds(yield* open(onOwnTable({ table })), "k", 1)
  })
})

describe.concurrent("the sweep", () => {
  live("keeps maxRows of the rows that expire last, and spares a lease", function* () {
    const description = onOwnTable({ maxRows: 21 })
    const [store, gate] = [yield* open(description), yield* makeGate]
    const holder = yield* forkUntil(gate, store.getOrCompute("leased", gate.compute, "1 day"))
    yield* Effect.forEach(range(1500), (key) => store.set(key, key, `${10 + key} minutes`), AT_ONCE)
    yield* comesToFind("it is swept", `SELECT FROM ${description.table} WHERE NOT spared HAVING count(*) <= 21`)
    // One row is the namespace's token.
    yield* gives(held(store, range(1500)), range(1500).slice(-20))
    yield* Effect.all([gate.end(Effect.succeed("v")), Fiber.join(holder), holds(store, "leased", "v")])
  })

  live("frees what has expired or was deleted, and no more", function* () {
    const description = onOwnTable()
    yield* Effect.scoped(
      Effect.flatMap(open(description), (store) =>
        Effect.all([store.set("brief", 1, 1), store.set("kept", 1, Infinity), store.delete("deleted")])
      )
    )
    const store = yield* open(description)
    yield* comesToFind(
      "it is swept",
      `SELECT FROM ${description.table} WHERE key ~ 'brief|deleted' HAVING count(*) = 0`
    )
    yield* holds(store, "kept", 1)
  })
})

describe("on the app's pool", () => {
  const onPool = (maxConnections) =>
    Effect.gen(function* () {
      const services = yield* Layer.build(PgClient.layer({ ...postgres, maxConnections }))
      const store = yield* Effect.provide(PostgresStore.make({ table: uniqueName(), timeout }), services)
      return { store, sql: Context.get(services, PgClient.PgClient) }
    })

  live("it works while a transaction has the last connection, and no rollback undoes its writes", function* (lines) {
    const { store, sql } = yield* onPool(3)
    yield* store.set("k", "old", TTL)
    const work = Effect.all([store.delete("k"), store.set("other", 1, TTL), Effect.fail("roll back")])
    yield* gives(Effect.flip(sql.withTransaction(work)), "roll back")
    yield* Effect.all([lacks(store, "k"), holds(store, "other", 1)])
    expect(lines.filter((line) => line.includes("maxConnections"))).toEqual([])
  })

  live("one connection is shared with the app, and a warning says how many it needs", function* (lines) {
    const { store, sql } = yield* onPool(1)
    yield* Effect.all([gives(store.getOrCompute("k", sql`SELECT 1 AS one`, TTL), [{ one: 1 }]), worksFully(store)])
    expect(lines).toEqual([expect.stringContaining("raise maxConnections to at least 3")])
  })
})

live("writers of the same keys in opposite orders never fail, also where transactions are serializable", function* () {
  for (const connection of [postgres, yield* roleWith("default_transaction_isolation = serializable")]) {
    const description = onOwnTable({ postgres: connection })
    const stores = yield* Effect.forEach(range(3), () => open(description))
    const churn = (store, at) => {
      const keys = at % 2 ? range(30) : range(30).reverse()
      const tags = keys.map(String)
      return Effect.all([
        Effect.forEach(keys, (key) => store.set(key, at, { ttl: TTL, tags: [tags[key]] }), AT_ONCE),
        store.invalidateTags(tags),
        store.getOrComputeMany(keys, Effect.succeed, { ttl: TTL, tags })
      ])
    }
    yield* Effect.forEach(stores, (store, at) => Effect.replicateEffect(churn(store, at), 3), AT_ONCE)
    for (const store of stores) expect((yield* store.stats).storeErrors).toBe(0)
  }
})

live("a row that another session has locked holds up no hit", function* () {
  const description = onOwnTable({ timeout: "1 hour" })
  const store = yield* open(description)
  yield* store.set("k", 1, TTL)
  const session = yield* Effect.acquireRelease(
    wait(() => connectTo(postgres)),
    (client) => wait(() => client.end())
  )
  yield* wait(() => session.query(`BEGIN; SELECT FROM ${description.table} FOR UPDATE`))
  const waiting = `SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query ~ '${description.table}'`
  const meanwhile = [
    comesToFind("the delete waits", waiting),
    holds(store, "k", 1),
    wait(() => session.query("COMMIT"))
  ]
  yield* Effect.all([store.delete("k"), Effect.all(meanwhile)], AT_ONCE)
  yield* lacks(store, "k")
})

live("a set that was given up, and arrives after a later one, is refused", function* () {
  let late
  const proxy = yield* started(() =>
    startProxy(postgres.port, (to, bytes) => {
      if (late === undefined && bytes.includes("held back")) {
        // The connection stays open on the server's side, as if its end were on the way too.
        late = { to, bytes, end: to.end.bind(to) }
        to.end = () => {}
      } else if (to !== late?.to) to.write(bytes)
    })
  )
  const description = onOwnTable()
  const store = yield* open({ ...description, postgres: { ...postgres, port: proxy.port }, timeout: 500 })
  yield* Effect.all([cachingResumes(store), until("it knows its tokens", Effect.isSuccess(store.set("k", 0, TTL)))])
  yield* until(
    "a set is held back",
    Effect.map(Effect.isFailure(store.set("k", "held back", TTL)), (hasFailed) => hasFailed && late !== undefined)
  )
  yield* until("the later set is made", Effect.isSuccess(store.set("k", "later", TTL)))
  const answer = yield* wait(
    () =>
      new Promise((resolve) => {
        let text = ""
        late.to.on("data", (bytes) => (text += bytes)).on("close", () => resolve(text))
        late.end(late.bytes)
      })
  )
  expect(answer).toContain("a later one has overtaken it")
  expect(yield* read(yield* open(description))).not.toBe("held back")
})

live("values that do not fit one statement together are all read, and one past the limit is TooLarge", function* () {
  const store = yield* open(onOwnTable())
  const values = [100_000, 200_000, 10, 300_000, 100_000].map((length, key) => `${key}`.repeat(length))
  yield* Effect.forEach(values, (value, key) => store.set(key, value, TTL), AT_ONCE)
  const found = yield* store.getOrComputeMany(range(5), () => unreachable, TTL)
  expect(found.map((value, key) => value === values[key])).not.toContain(false)
  expect((yield* Effect.flip(store.set(0, "x".repeat(64 * MEGABYTE), TTL))).reason).toBe("TooLarge")
  yield* lacks(store, 0)
})

describe.concurrent("a tier", () => {
  live("hears of changes that are too long for one notification", function* () {
    const description = onOwnTable()
    const [tier, writer] = [yield* open({ ...description, tiered }), yield* open(description)]
    const tags = range(2000).map((at) => `tag ${at}`)
    const key = "k".repeat(9000)
    for (const change of [writer.invalidateTags(tags), writer.delete(key)]) {
      yield* writer.set(key, {}, { ttl: TTL, tags: tags.slice(-1) })
      yield* Effect.all([comesToCopy(tier, key), change, comesToRead(tier, undefined, key)])
    }
  })

  live("whose listener goes silent drops its copies", function* () {
    const listeners = new Set()
    let isSilent = false
    const proxy = yield* started(() =>
      startProxy(postgres.port, (to, bytes, _, from) => {
        if (bytes.includes('LISTEN "')) listeners.add(from)
        if (!(isSilent && listeners.has(to))) to.write(bytes)
      })
    )
    const description = onOwnTable()
    const writer = yield* open(description)
    const tier = yield* open({ ...description, postgres: { ...postgres, port: proxy.port }, tiered, timeout: 500 })
    yield* Effect.all([writer.set("k", {}, TTL), comesToCopy(tier)])
    isSilent = true
    yield* Effect.all([writer.delete("k"), comesToRead(tier, undefined)])
    isSilent = false
    yield* Effect.all([wait(proxy.drop), writer.set("k", {}, TTL), comesToCopy(tier)])
  })

  live("stays off behind PgBouncer and says why, while the store works", function* (lines) {
    const bouncer = yield* started(() => startPgBouncer(postgres))
    const description = onOwnTable({ postgres: bouncer.connection })
    const [writer, tier] = [yield* open(description), yield* open({ ...description, tiered, timeout: 500 })]
    yield* worksFully(writer)
    yield* until(
      "it says why",
      Effect.sync(() => lines.some((line) => line.includes("does not hear its own notifications")))
    )
    yield* Effect.all([writer.set("k", "old", TTL), comesToRead(tier, "old"), writer.set("k", "new", TTL)])
    expect(yield* Effect.orElseSucceed(read(tier), () => "new")).toBe("new")
  })
})

describe("a role that is refused something does without it, or is told at once", () => {
  for (const right of inTurns(["SELECT", "INSERT", "UPDATE", "DELETE"])) {
    live(right, function* () {
      const [role, table] = [yield* roleWith(), `public.${uniqueName()}`]
      yield* Effect.scoped(open({ postgres, table, timeout }))
      yield* query(`GRANT ALL ON ${table} TO ${role.username}; REVOKE ${right} ON ${table} FROM ${role.username}`)
      yield* doesWithoutOrNames(
        right,
        /permission denied.*the role needs/,
        { postgres: role, table },
        { postgres, table }
      )
    })
  }

  live("any write", function* () {
    const role = yield* roleWith()
    const table = `${role.username}.cache`
    yield* Effect.scoped(open({ postgres: role, table, timeout }))
    yield* query(`ALTER ROLE ${role.username} SET default_transaction_read_only = on`)
    yield* doesWithoutOrNames("writing", /read-only/, { postgres: role, table }, { postgres, table })
  })

  live("making the table", function* () {
    const store = yield* open(onOwnTable({ postgres: yield* roleWith(), table: `public.${uniqueName()}` }))
    yield* gives(store.getOrCompute("k", Effect.succeed(1), TTL), 1)
    expect((yield* Effect.flip(store.delete("k"))).message).toContain("CREATE on its schema")
  })
})
