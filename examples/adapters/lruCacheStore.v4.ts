/** A store over the `lru-cache` package, which holds objects. */
import { Duration, Effect, Layer, Option } from "effect"
import { Store } from "effect-cache-store/v4"
import { LRUCache } from "lru-cache"

export const lruCacheStore = (max: number): Layer.Layer<Store.Store> =>
  Layer.effect(
    Store.Store,
    Effect.suspend(() => {
      const cache = new LRUCache<string, object | string>({ max })
      return Store.fromBackend({
        holds: "objects",
        get: (key) => Effect.sync(() => Option.fromUndefinedOr(cache.get(key))),
        // To lru-cache, a ttl of 0 is for ever.
        set: (key, value, ttl) =>
          Effect.sync(() => cache.set(key, value, { ttl: Duration.isFinite(ttl) ? Duration.toMillis(ttl) : 0 })),
        delete: (key) => Effect.sync(() => cache.delete(key))
      })
    })
  )
