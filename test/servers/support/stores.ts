/** Stores from descriptions in JSON, so that another process can build the same one. */
import { randomUUID } from "node:crypto"
import { NodeFileSystem } from "@effect/platform-node"
import { Context, Effect, Layer } from "effect"
import { LRUStore, Store, TieredStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { Redis } from "ioredis"
import { scopedLayer } from "../../../src/internal/runtime/effect.js"
import { startPostgres } from "./postgres.js"
import { HOST, startCluster, startMemcached, startRedis } from "./processes.js"
import { startProxy } from "./proxy.js"

export const uniquePrefix = () => `test-${randomUUID()}`

export const ownClient = (make) =>
  Effect.acquireRelease(
    Effect.sync(() => make().on("error", () => {})),
    (client) => Effect.sync(() => client.disconnect())
  )

/** As docs/fleet.md sets up a client for Sentinel. */
export const SENTINEL_OPTIONS = {
  name: "cache",
  failoverDetector: true,
  socketTimeout: 5000,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0
}

/** With a client of its own. This file is also bundled with releases that have no such store, which the `catch` allows. */
const makeOnPostgres = ({ postgres, ...options }) =>
  Effect.gen(function* () {
    const { PgClient } = yield* Effect.promise(() => import("@effect/sql-pg"))
    const { make } = yield* Effect.promise(() =>
      import("effect-cache-store/layers/PostgresStore").catch((error) => Promise.reject(error))
    )
    // Effect 4's pool wakes once for each `idleTimeout`, and a test may move its Clock by years.
    const client = PgClient.layer({ idleTimeout: "20 days", ...postgres })
    return yield* Effect.provide(make(options), yield* Layer.build(client))
  })

export const layerOf = ({ tiered, sentinelPort, ...options }) => {
  if (tiered) {
    const remote = layerOf({ sentinelPort, ...options })
    return TieredStore.layer({ local: LRUStore.layer({ maxSize: 1000 }), remote, ...tiered })
  }
  if (options.directory) return Layer.provide(FileStore.layer(options), NodeFileSystem.layer)
  if (options.postgres) return scopedLayer(Store.Store, makeOnPostgres(options))
  if (options.servers) return MemcachedStore.layer(options)
  if (!sentinelPort) return RedisStore.layer(options)
  const client = ownClient(() => new Redis({ ...SENTINEL_OPTIONS, sentinels: [{ host: HOST, port: sentinelPort }] }))
  return scopedLayer(
    Store.Store,
    Effect.flatMap(client, (client) => RedisStore.make({ ...options, client }))
  )
}

export const open = (description) =>
  Effect.map(Layer.build(layerOf(description)), (services) => Context.get(services, Store.Store))

/** The shared servers of `setup.ts`, as descriptions. */
export const fleetStores = (servers) => ({
  Redis: { url: servers.redis.url },
  "Redis Cluster": { cluster: servers.cluster.map((node) => node.address) },
  Memcached: { servers: servers.memcached.map((node) => node.address) },
  PostgreSQL: { postgres: servers.postgres }
})

/** PostgreSQL is many processes, so it is frozen by a proxy in front of it. */
const startFreezablePostgres = async () => {
  const server = await startPostgres()
  const proxy = await startProxy(server.port)
  return {
    ...server,
    port: proxy.port,
    freeze: proxy.cut,
    thaw: proxy.heal,
    stop: () => Promise.all([proxy.stop(), server.stop()])
  }
}

/** For those who break a server: how to start one, and how to describe a store on it. */
export const SERVERS = {
  Redis: [startRedis, ({ url }) => ({ url })],
  "Redis Cluster": [startCluster, ({ nodes }) => ({ cluster: nodes.map((node) => node.address) })],
  Memcached: [startMemcached, ({ address }) => ({ servers: [address] })],
  PostgreSQL: [
    startFreezablePostgres,
    ({ port }) => ({ postgres: { host: HOST, port, username: "test", database: "postgres" } })
  ]
}
