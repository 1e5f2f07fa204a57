/** One process of a fleet on Redis. It reads one hot key without pause, and tells its parent of each compute. */
import { once } from "node:events"
import { PgClient } from "@effect/sql-pg"
import { Effect, Layer } from "effect"
import { Store, TieredStore, TTLStore } from "effect-cache-store"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import * as SqlCache from "effect-cache-store/SqlCache"

const { connection, prefix, isTiered, computeMillis } = JSON.parse(process.argv[2])
const tables = SqlCache.tables({ watched: { id: "integer" } })
const redis = RedisStore.layer({ url: process.env.REDIS_URL, prefix })

const program = Effect.gen(function* () {
  const [sql, store] = [yield* PgClient.PgClient, yield* Store.Store]
  const compute = Effect.gen(function* () {
    process.send("compute")
    const [{ price }] = yield* sql`SELECT price FROM watched WHERE id = 1`
    return yield* Effect.as(Effect.sleep(computeMillis), price)
  })
  let shown
  for (;;) {
    const price = yield* store.getOrCompute("hot", compute, { ttl: "1 day", tags: tables.tags("watched", { id: 1 }) })
    if (price !== shown) process.send(price)
    shown = price
    yield* Effect.sleep(5)
  }
})

const services = SqlCache.layer({ watch: tables }).pipe(
  Layer.provideMerge(isTiered ? TieredStore.layer({ local: TTLStore.layer(), remote: redis }) : redis),
  Layer.provideMerge(PgClient.layer(connection))
)
const stopped = Effect.promise(() => once(process, "disconnect"))
await Effect.runPromise(Effect.raceFirst(Effect.provide(program, services), stopped))
