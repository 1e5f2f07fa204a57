/** The other caches on Redis, each with its usual client and default settings. */
import { createKeyv } from "@keyv/redis"
import { BentoCache, bentostore } from "bentocache"
import { redisDriver } from "bentocache/drivers/redis"
import { createCache } from "cache-manager"
import { Effect } from "effect"
import { Redis } from "ioredis"

const TTL_MILLIS = 3_600_000

export const url = process.env.REDIS_URL

export const openClient = Effect.acquireRelease(
  Effect.sync(() => new Redis(url)),
  (client) => Effect.sync(() => client.disconnect())
)

export const openPeers = Effect.gen(function* () {
  const manager = createCache({ stores: [createKeyv(url, { namespace: "manager" })], ttl: TTL_MILLIS })
  const bento = new BentoCache({
    default: "redis",
    stores: { redis: bentostore().useL2Layer(redisDriver({ connection: new Redis(url) })) }
  })
  yield* Effect.addFinalizer(() => Effect.promise(() => Promise.all([manager.disconnect(), bento.disconnectAll()])))
  return {
    "cache-manager": {
      getOrCompute: (key, factory) => manager.wrap(key, factory),
      set: (key, value) => manager.set(key, value)
    },
    bentocache: {
      getOrCompute: (key, factory) => bento.getOrSet({ key, factory, ttl: TTL_MILLIS }),
      set: (key, value) => bento.set({ key, value, ttl: TTL_MILLIS })
    }
  }
})
