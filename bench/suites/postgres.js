import { PgClient } from "@effect/sql-pg"
import KeyvPostgres from "@keyv/postgres"
import { createCache } from "cache-manager"
import { Effect, Layer } from "effect"
import * as PostgresStore from "effect-cache-store/layers/PostgresStore"
import { Keyv } from "keyv"
import { tsImport } from "tsx/esm/api"
import { chooser, inEffect, inPromises, keysOf, race, report, suite } from "../measure.js"

const CALLERS = 64
const HITS = CALLERS * 25
const MISSES = CALLERS * 10
const VALUE = "x".repeat(1000)

const { startPostgres, urlOf } = await tsImport("../../test/servers/support/postgres.ts", import.meta.url)

await suite(function* () {
  const { connection } = yield* Effect.acquireRelease(
    Effect.promise(() => startPostgres()),
    (server) => Effect.promise(server.stop)
  )
  const store = yield* Effect.provide(PostgresStore.make(), yield* Layer.build(PgClient.layer(connection)))
  // Its table is unlogged too, which is not its default. Both pools have ten connections.
  const keyv = new Keyv({ store: new KeyvPostgres({ uri: urlOf(connection), useUnloggedTable: true }) })
  const manager = createCache({ stores: [keyv], ttl: 3_600_000 })
  yield* Effect.addFinalizer(() => Effect.promise(() => manager.disconnect()))

  let peerComputes = 0
  const factory = async () => {
    peerComputes++
    return VALUE
  }
  const ours = (key) => store.getOrCompute(key, Effect.succeed(VALUE), "1 hour")
  const theirs = (key) => manager.wrap(key, factory)
  const compare = function* (work, count, key) {
    const nanos = yield* Effect.promise(() =>
      race(count, {
        ours: inEffect(count, () => ours(key()), CALLERS),
        theirs: inPromises(count, () => theirs(key()), CALLERS)
      })
    )
    report({ work: `PostgreSQL ${work}, 1 kB, 64 callers`, peer: "cache-manager", ...nanos, unit: "ns" })
  }

  const keys = keysOf(5000)
  const fill = (key) => Effect.all([ours(key), Effect.promise(() => theirs(key))])
  yield* Effect.forEach(keys, fill, { concurrency: CALLERS, discard: true })
  yield* compare("hit", HITS, chooser(keys))
  if ((yield* store.stats).computes !== keys.length || peerComputes !== keys.length)
    throw new Error("not every read was a hit")
  let serial = 0
  yield* compare("miss", MISSES, () => `new:${serial++}`)
  if ((yield* store.stats).storeErrors > 0) throw new Error("not every miss was stored")
})
