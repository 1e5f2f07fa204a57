/**
 * One process of the soak. Each pass reads the versions in the database, syncs, and then reads through the cache. A
 * version only grows, so a cached one below what the database showed before the sync is stale.
 */
import { once } from "node:events"
import { PgClient } from "@effect/sql-pg"
import { Effect, Exit, Layer } from "effect"
import { Cached, LRUStore, Store } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { SqlClient } from "../../src/internal/runtime/sql.js"
import { quietly } from "../../test/servers/support/quietly.js"
import { layerOf } from "../../test/servers/support/stores.js"
import { seeded } from "../random.js"
import { IDS, now, tables } from "./counters.js"

const { connection, description, seed } = JSON.parse(process.argv[2])
const random = seeded(seed)
const ttl = "1 day"
/** Of the passes, this share leaves out the sync, to show that the check can find a stale read. */
const WITHOUT_SYNC = 0.2

const program = Effect.gen(function* () {
  const [sql, store] = [yield* SqlClient, yield* Store.Store]
  let computes = 0
  const select = (query) =>
    Effect.suspend(() => {
      computes++
      // Some computes are overtaken by the write that outdates them.
      const pause = random() < 0.05 ? Effect.sleep(20 * random()) : Effect.void
      return Effect.tap(query.values, () => pause)
    })
  const versionOf = (id) => Effect.map(select(sql`SELECT version FROM counters WHERE id = ${id}`), ([[it]]) => it)
  const tags = (id) => tables.tags("counters", { id })
  const all = sql`SELECT version FROM counters ORDER BY id`

  const row = yield* Cached.perKey(versionOf, { name: "row", ttl, tags })
  const page = yield* Cached.perKey(row, { name: "page", ttl, inherit: true, staleWhileRevalidate: ttl })
  const found = yield* Cached.perKey((id) => Effect.tap(versionOf(id), () => Store.addTags(tags(id))), {
    name: "found",
    ttl
  })
  const list = store.getOrCompute("list", select(all), { ttl, tags: tables.tags("counters") })
  const listed = (id) => Effect.map(list, (rows) => rows[id][0])
  // Each is rewritten in the server while its row is changing.
  const retimed = (id) =>
    Effect.tap(store.getOrCompute(id, versionOf(id), { ttl, staleWhileRevalidate: ttl, tags: tags(id) }), () => {
      const draw = random()
      return draw < 0.1 ? store.touch(id, ttl) : draw < 0.12 ? store.expire(id) : Effect.void
    })
  const reads = [
    ...Object.entries({ row, page, found, retimed }).flatMap(([view, read]) => IDS.map((id) => ({ view, id, read }))),
    { view: "list", id: 0, read: listed }
  ]

  const pass = Effect.gen(function* () {
    const floors = yield* all.values
    const [beganAt, isSynced, before] = [now(), random() >= WITHOUT_SYNC, computes]
    if (isSynced) yield* SqlCache.sync
    const exits = yield* Effect.forEach(reads, ({ read, id }) => Effect.exit(read(id)), { concurrency: "unbounded" })
    const answers = reads.flatMap(({ view, id }, at) =>
      Exit.isSuccess(exits[at]) ? [{ view, id, got: exits[at].value, floor: floors[id][0] }] : []
    )
    const stale = answers.filter(({ got, floor }) => !(got >= floor))
    if (process.connected) {
      process.send(
        { isSynced, beganAt, endedAt: now(), reads: answers.length, computes: computes - before, stale },
        () => {}
      )
    }
  })
  yield* Effect.forever(Effect.andThen(Effect.exit(pass), Effect.sleep(5)))
})

const services = SqlCache.layer({ watch: tables }).pipe(
  Layer.provideMerge(description ? layerOf(description) : LRUStore.layer({ maxSize: 1000 })),
  Layer.provideMerge(PgClient.layer(connection))
)
const stopped = Effect.promise(() => once(process, "disconnect"))
await Effect.runPromise(quietly(Effect.raceFirst(Effect.provide(Effect.scoped(program), services), stopped)))
