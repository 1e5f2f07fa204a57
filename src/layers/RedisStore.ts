/**
 * A store in Redis 6 or later: a single server, Sentinel or Cluster. It needs the `ioredis` package.
 *
 * A fleet that shares it computes each key once, and an invalidation in one process beats a compute in another.
 *
 * @example
 * ```ts
 * import { Config } from "effect"
 * import * as RedisStore from "effect-cache-store/v4/layers/RedisStore"
 *
 * export const CacheLive = RedisStore.layerConfig({ url: Config.Redacted("REDIS_URL"), prefix: "shop" })
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type { Cluster, Redis } from "ioredis"
import { makeStore } from "../internal/engine/calls/StoreImpl.js"
import { decodeFleetOptions, type FleetOptions, fleetBackend } from "../internal/remote/fleet/fleetBackend.js"
import { withRetriedInvalidations } from "../internal/remote/outage/retriedInvalidations.js"
import { type Configurable, loadOptions } from "../internal/runtime/config.js"
import { type ConfigError, scopedLayer } from "../internal/runtime/effect.js"
import { openConnection } from "../internal/stores/redis/client.js"
import { redisStorage } from "../internal/stores/redis/storage.js"
import { Store } from "../Store.js"

/** `"host:port"`, a URL, or its parts. The user, password and TLS of the first node's URL apply to all nodes. */
export type ClusterNode = string | Redacted.Redacted | { readonly host: string; readonly port: number }

/** Exactly one of `url`, `cluster` and `client`, and the settings of a shared store. */
export type Options = FleetOptions &
  (
    | {
        /** `redis://user:password@host:6379/0`, or `rediss://…` for TLS. */
        readonly url: string | Redacted.Redacted
        readonly cluster?: undefined
        readonly client?: undefined
      }
    | {
        /** Some nodes of a cluster, from which the rest are found. */
        readonly cluster: ReadonlyArray<ClusterNode>
        readonly url?: undefined
        readonly client?: undefined
      }
    | {
        /** Your own client, as for Sentinel. It is left open. */
        readonly client: Redis | Cluster
        readonly url?: undefined
        readonly cluster?: undefined
      }
  )

/** A store that lives as long as the Scope. It is made even while the server is down. */
export const make = <K = unknown, V = unknown>(options: Options): Effect.Effect<Store<K, V>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const settings = decodeFleetOptions("RedisStore", options ?? {})
    const storage = yield* redisStorage(settings, yield* openConnection(options ?? {}, settings.timeoutMillis))
    return yield* makeStore<K, V>(yield* withRetriedInvalidations(yield* fleetBackend(settings, storage)))
  })

/** Provides `Store.Store`. */
export const layer = (options: Options): Layer.Layer<Store> => scopedLayer(Store, make(options))

/** As `layer`, where any option may be a `Config`. */
export const layerConfig = (options: Configurable<Options>): Layer.Layer<Store, ConfigError> =>
  scopedLayer(Store, Effect.flatMap(loadOptions(options), make))
