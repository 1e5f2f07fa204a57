/** Watched tables while the database, the store or the outbox is in trouble. */
import { execFileSync } from "node:child_process"
import { renameSync, rmSync } from "node:fs"
import { beforeAll, describe, expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Scope } from "effect"
import { inject } from "vitest"
import { finish, forkUntil, gives, makeGate, until } from "../../src/internal/conformance/kit.js"
import { handleOf } from "../../src/internal/contract/handle.js"
import { decodeDeclaration } from "../../src/internal/features/sql/declaration.js"
import { openFeed } from "../../src/internal/features/sql/Feed.js"
import { CURSOR_NAMESPACE, SharedCursor } from "../../src/internal/features/sql/SharedCursor.js"
import { forkChild, provideScope } from "../../src/internal/runtime/effect.js"
import { runsOn } from "../support/combinations.js"
import { metricsOf } from "../support/major.js"
import { command, live, started, wait } from "./support/effects.js"
import { dump, restore, startPostgres } from "./support/postgres.js"
import { startRedis } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { REPLICATED } from "./support/replicated.js"
import { open, uniquePrefix } from "./support/stores.js"
import {
  DAY,
  database,
  openApp,
  PRODUCT_VIEWS,
  PRODUCTS,
  product,
  products,
  session,
  warmShop
} from "./support/watched.js"

const RAISE = "UPDATE products SET price = price + 1 WHERE id = 1"
const HIDE_FEED = "ALTER FUNCTION effect_cache_store.read RENAME TO hidden"
const SHOW_FEED = "ALTER FUNCTION effect_cache_store.hidden RENAME TO read"
const PRUNE = "UPDATE effect_cache_store.state SET turned_at = '2000-01-01'; SELECT effect_cache_store.prune()"

const USE_IDS = "DO $$ BEGIN FOR n IN 1..500 LOOP PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$"

const comesToSync = (app) => until("it can sync", Effect.map(Effect.exit(app.sync), Exit.isSuccess))
const comesToGive = (read, rows) =>
  until(
    `it reads ${rows}`,
    Effect.map(read, (got) => got === rows)
  )

const memberOn = (connection, description, options = {}) =>
  Effect.flatMap(open({ timeout: "20 seconds", ...description }), (store) =>
    openApp(connection, products, store, options)
  )

const onSharedRedis = () => ({ url: inject("servers").redis.url, prefix: uniquePrefix() })

live("while the changes cannot be read, entries are served, with a warning and a growing lag", function* (logs) {
  const { run, app, recomputed } = yield* warmShop({ pollInterval: "5 millis" })
  yield* run(`${HIDE_FEED}; ${RAISE}`)
  const error = yield* Effect.flip(app.sync)
  expect([error._tag, error.operation]).toEqual(["StoreError", "sync"])
  const lag = Effect.map(metricsOf("products"), (metrics) => metrics.sql_lag_millis)
  yield* until(
    "the lag has grown",
    Effect.map(lag, (millis) => millis > 100)
  )
  yield* gives(app.read(product(1)), "[[10]]")
  expect(logs[0]).toMatch(/WARN.*cannot be read, so entries may be out of date/)
  yield* Effect.all([run(SHOW_FEED), gives(recomputed, "1 all")])
  yield* until(
    "the lag has shrunk",
    Effect.map(lag, (millis) => millis < 100)
  )
})

live("past maxLag the watched entries go, again and again, though the polls hang", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const proxy = yield* started(() => startProxy(connection.port))
  const options = { pollInterval: "5 millis", maxLag: "30 millis" }
  const { store } = yield* openApp({ ...connection, port: proxy.port }, products, undefined, options)
  const [query, tags] = product(1)
  const read = store.getOrCompute(
    1,
    Effect.map(run(query), ([{ price }]) => price),
    { ttl: DAY, tags }
  )
  yield* Effect.all([read, store.set("unwatched", "kept", DAY)])
  proxy.cut()
  for (const price of [11, 12]) yield* Effect.andThen(run(RAISE), comesToGive(read, price))
  yield* gives(store.getOrCompute("unwatched", Effect.void, DAY), "kept")
  proxy.heal()
})

live("a process sees its own commit even if the changes cannot be read", function* () {
  const { run, app } = yield* warmShop()
  yield* Effect.all([run(HIDE_FEED), app.sql.withTransaction(app.sql.unsafe(RAISE))])
  yield* gives(app.read(product(1)), "[[11]]")
})

live("closing the Layer fails the syncs that wait, and those that come later", function* () {
  const { connection } = yield* database(PRODUCTS, products)
  const [scope, locker] = [yield* Scope.make(), yield* session(connection)]
  const { sync } = yield* provideScope(openApp(connection, products), scope)
  yield* locker("BEGIN; LOCK effect_cache_store.changes")
  const waiting = yield* forkChild(Effect.flip(sync))
  yield* until(
    "the poll waits",
    Effect.map(
      locker("SELECT FROM pg_locks WHERE NOT granted AND relation = 'effect_cache_store.changes'::regclass"),
      (it) => it.rowCount > 0
    )
  )
  yield* Scope.close(scope, Exit.void)
  expect((yield* Fiber.join(waiting))._tag).toBe("StoreError")
  expect((yield* Effect.flip(sync)).message).toContain("has closed")
})

live("pruning loses nothing: a cursor that is too old, or an emptied outbox, outdates the table", function* () {
  const { connection, run, recomputed } = yield* warmShop()
  const slow = yield* session(connection)
  yield* slow("BEGIN; UPDATE products SET price = 0 WHERE id = 2")
  for (const _ of [1, 2]) yield* Effect.all([run(RAISE), run(PRUNE), gives(recomputed, "1 all")])
  yield* Effect.all([slow("COMMIT"), run(PRUNE), gives(recomputed, "2 all")])

  yield* Effect.all([run(RAISE), run(PRUNE), run(PRUNE), gives(run("TABLE effect_cache_store.changes"), [])])
  yield* gives(recomputed, "1 2 all")
  yield* Effect.all([run(RAISE), run("TRUNCATE effect_cache_store.changes"), gives(recomputed, "1 2 all")])
})

live("a watcher prunes by itself, and an idle fleet keeps its cache through the turns", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const description = onSharedRedis()
  const recomputed = (yield* memberOn(connection, description)).recomputed(PRODUCT_VIEWS)
  yield* Effect.all([run(RAISE), recomputed])
  for (const turn of [1, 2, 3]) {
    yield* run("UPDATE effect_cache_store.state SET turned_at = '2000-01-01'")
    yield* memberOn(connection, description)
    const hasTurned = Effect.map(run("TABLE effect_cache_store.state"), ([state]) => state.turn === turn)
    yield* Effect.all([until("it has pruned", hasTurned), gives(recomputed, "")])
  }
  yield* gives(run("TABLE effect_cache_store.changes"), [])
})

describe("on a server of its own", () => {
  let postgres
  beforeAll(async () => {
    postgres = await startPostgres("wal_writer_delay=10s", "bgwriter_lru_maxpages=0")
    return postgres.stop
  })

  live("a database that is restored from an older server's dump is watched, and cached", function* () {
    const old = yield* warmShop()
    yield* Effect.all([old.run(USE_IDS), old.run(PRUNE), old.run(RAISE)])
    const { connection, run } = yield* database("", undefined, postgres.connection)
    restore(connection, dump(old.connection))
    const recomputed = (yield* openApp(connection, products)).recomputed(PRODUCT_VIEWS)
    yield* Effect.all([recomputed, gives(recomputed, ""), run(RAISE), run(PRUNE), gives(recomputed, "1 all")])
  })

  live("a commit that an older copy of the server's files undid is not served", function* () {
    const { connection, run } = yield* database(PRODUCTS, products, postgres.connection)
    const app = yield* memberOn(connection, onSharedRedis())
    yield* wait(() => postgres.restart((directory) => execFileSync("cp", ["-a", directory, `${directory}.copy`])))
    yield* Effect.all([run(RAISE), comesToSync(app), app.recomputed(PRODUCT_VIEWS)])
    yield* wait(() =>
      postgres.restart((directory) => {
        rmSync(directory, { recursive: true })
        renameSync(`${directory}.copy`, directory)
      })
    )
    // By now the ids of the lost transactions have been used again.
    yield* Effect.all([run(USE_IDS), comesToSync(app), gives(app.recomputed(PRODUCT_VIEWS), "1 2 all")])
  })

  live("a commit that a crash undid is not served", function* () {
    const { connection, run } = yield* database(PRODUCTS, products, postgres.connection)
    const app = yield* openApp(connection, products)
    yield* Effect.all([run(`SET synchronous_commit = off; ${RAISE}`), app.recomputed(PRODUCT_VIEWS)])
    yield* Effect.all([wait(postgres.kill), Effect.flip(app.sync), gives(app.read(product(1)), "[[11]]")])
    yield* Effect.all([wait(postgres.start), run("SELECT pg_current_xact_id()"), comesToSync(app)])
    yield* gives(app.recomputed(PRODUCT_VIEWS), "1 2 all")
  })
})

live("a cursor from the database's future, as after a machine's snapshot is restored, is not trusted", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const app = yield* memberOn(connection, onSharedRedis())
  const recomputed = app.recomputed(PRODUCT_VIEWS)
  const feed = yield* openFeed(app.sql, decodeDeclaration({ products: { id: "integer" } }))
  const cursor = new SharedCursor(handleOf(app.store.namespace(CURSOR_NAMESPACE)), feed.name)
  const ahead = Effect.map(cursor.read, (now) => ({ ...now, snapshot: "9000000000:9000000000:" }))
  yield* Effect.all([recomputed, gives(cursor.move(ahead), true), gives(recomputed, "1 2 all")])
  yield* Effect.all([run(RAISE), gives(recomputed, "1 all")])
})

live("a connection that goes silent fails one sync, and the next takes another", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const proxy = yield* started(() => startProxy(connection.port))
  const app = yield* openApp({ ...connection, port: proxy.port }, products)
  const pruners = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND query LIKE '%.prune()%::text'"
  yield* until(
    "it has pruned",
    Effect.map(run(`${pruners} AND state = 'idle'`), (rows) => rows.length === 1)
  )
  proxy.cutSome(() => true)
  expect((yield* Effect.flip(app.sync)).reason).toBe("Timeout")
  yield* app.sync
  proxy.drop()
})

live("two databases with the same tables share a store without resetting each other", function* () {
  const description = onSharedRedis()
  const member = Effect.flatMap(database(PRODUCTS, products), ({ connection }) => memberOn(connection, description))
  const [first, second] = [yield* member, yield* member]
  yield* Effect.all([first.recomputed(PRODUCT_VIEWS), second.sync, gives(first.recomputed(PRODUCT_VIEWS), "")])
})

/** A store whose `invalidateTags` runs `hook.around` in its place. The rest of it is untouched. */
const intercepted = (store, hook) =>
  Object.assign(Object.create(store), {
    invalidateTags: (tags) => (hook.around ?? ((it) => it))(store.invalidateTags(tags))
  })

live("Redis may go back in time at any step of a round", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const redis = yield* started(startRedis)
  const save = command(redis, "SAVE")
  const rewind = Effect.andThen(wait(redis.kill), wait(redis.start))
  const reconnected = (store) => until("Redis is back", Effect.map(Effect.exit(store.get("k")), Exit.isSuccess))
  const store = yield* open({ url: redis.url })
  const hook = {}
  const app = yield* openApp(connection, products, intercepted(store, hook))
  const back = Effect.andThen(rewind, reconnected(store))
  const steps = {
    "to before the lease, while it is held": (invalidate) => Effect.andThen(invalidate, back),
    "to the lease, while it is held": (invalidate) => Effect.all([save, invalidate, back]),
    "after the round": undefined
  }
  for (const [name, around] of Object.entries(steps)) {
    yield* Effect.all([app.recomputed(PRODUCT_VIEWS), save, run(RAISE)])
    hook.around = (invalidate) => {
      hook.around = undefined
      return around?.(invalidate) ?? invalidate
    }
    // A process that is gone by then cannot make its invalidation again.
    if (around === undefined) yield* Effect.andThen(Effect.scoped(memberOn(connection, { url: redis.url })), back)
    yield* comesToSync(app)
    expect([name, yield* app.read(product(1))]).toEqual([name, yield* app.select(product(1)[0])])
  }
})

for (const name of [...(runsOn(3) ? ["one address", "Cluster"] : []), ...(runsOn(4) ? ["Sentinel"] : [])]) {
  live(`changes that a failover with ${name} lost are applied again`, function* () {
    const { connection, run } = yield* database(`${PRODUCTS}, (3, 30), (4, 40), (5, 50), (6, 60), (7, 70)`, products)
    const redis = yield* started(REPLICATED[name])
    const reader = yield* memberOn(connection, { ...redis.description, tiered: { localTtl: DAY } })
    const views = Object.fromEntries([1, 2, 3, 4, 5, 6, 7].map((id) => [id, product(id)]))
    yield* Effect.all([reader.recomputed(views), wait(redis.save), wait(redis.holdBack)])
    yield* run("UPDATE products SET price = price + 1")
    // A cluster's cursor may be on another node. Only the process that invalidated can then tell what was lost.
    yield* name === "Cluster" ? reader.sync : Effect.scoped(memberOn(connection, redis.description))
    yield* Effect.all([wait(redis.failOver), comesToSync(reader), gives(reader.recomputed(views), "1 2 3 4 5 6 7")])
  })
}

live("a member that stalls with the cursor's lease holds up no other, and causes no repeats", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const [description, hook, gate] = [onSharedRedis(), {}, yield* makeGate]
  const stalled = yield* openApp(connection, products, intercepted(yield* open(description), hook))
  const recomputed = (yield* memberOn(connection, description)).recomputed(PRODUCT_VIEWS)
  yield* Effect.all([recomputed, run(RAISE)])
  hook.around = (invalidate) => Effect.andThen(gate.compute, invalidate)
  const round = yield* forkUntil(gate, stalled.sync)
  yield* Effect.all([gives(recomputed, "1 all"), gives(recomputed, "")])
  yield* Effect.all([run("UPDATE products SET price = 0 WHERE id = 2"), gives(recomputed, "2 all")])
  yield* finish(gate, round, undefined)
})

live("a full Redis still takes the invalidations", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const redis = yield* started(startRedis)
  const recomputed = (yield* memberOn(connection, { url: redis.url })).recomputed(PRODUCT_VIEWS)
  yield* Effect.all([recomputed, command(redis, "CONFIG", "SET", "maxmemory", 1), run(RAISE)])
  yield* gives(recomputed, "1 all")
})

live("while the store is down an app starts, its tier follows the writes, and the store catches up", function* () {
  const { connection, run } = yield* database(PRODUCTS, products)
  const [description, proxy] = [onSharedRedis(), yield* started(() => startProxy(inject("servers").redis.port))]
  const other = yield* memberOn(connection, description)
  yield* other.recomputed(PRODUCT_VIEWS)
  proxy.cut()
  const app = yield* memberOn(connection, { ...description, url: proxy.url, timeout: 50, tiered: { outageTtl: DAY } })
  yield* Effect.all([app.read(product(1)), app.read(product(1)), run(RAISE)])
  expect([app.computes, (yield* Effect.flip(app.sync)).operation]).toEqual([1, "sync"])
  yield* gives(app.read(product(1)), "[[11]]")
  yield* Effect.all([app.sql.withTransaction(app.sql.unsafe(RAISE)), gives(app.read(product(1)), "[[12]]")])
  proxy.drop()
  proxy.heal()
  yield* Effect.all([comesToSync(app), gives(other.read(product(1)), "[[12]]")])
})
