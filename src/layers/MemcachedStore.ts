/**
 * A store in Memcached 1.6 or later, on one server or many. It needs the `memcache` package.
 *
 * A fleet that shares it computes each key once, and an invalidation in one process beats a compute in another.
 *
 * @example
 * ```ts
 * import * as MemcachedStore from "effect-cache-store/v4/layers/MemcachedStore"
 *
 * export const CacheLive = MemcachedStore.layer({ servers: ["127.0.0.1:11211"], prefix: "shop" })
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { misuse } from "../internal/contract/options.js"
import { makeStore } from "../internal/engine/calls/StoreImpl.js"
import { decodeFleetOptions, type FleetOptions, fleetBackend } from "../internal/remote/fleet/fleetBackend.js"
import { withRetriedInvalidations } from "../internal/remote/outage/retriedInvalidations.js"
import { type Configurable, loadOptions } from "../internal/runtime/config.js"
import { type ConfigError, scopedLayer } from "../internal/runtime/effect.js"
import { NO_TLS_OR_PASSWORD } from "../internal/stores/memcached/Connection.js"
import { memcachedStorage } from "../internal/stores/memcached/storage.js"
import { Store } from "../Store.js"

/** The servers, and the settings of a shared store. */
export interface Options extends FleetOptions {
  /** Each as `"host:port"`. Every process must name the same servers in the same way, in any order. */
  readonly servers: ReadonlyArray<string>
}

/** What other clients take. To ignore them would send in the clear what the caller meant to protect. */
const SECURITY_OPTIONS = ["tls", "sasl", "username", "password"]

/** A store that lives as long as the Scope. It is made even while the servers are down. */
export const make = <K = unknown, V = unknown>(options: Options): Effect.Effect<Store<K, V>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const settings = decodeFleetOptions("MemcachedStore", options ?? {})
    const secure = SECURITY_OPTIONS.find((name) => (options as unknown as Record<string, unknown>)?.[name])
    if (secure !== undefined) throw misuse(settings.name, `there is no option ${secure}: ${NO_TLS_OR_PASSWORD}`)
    const storage = yield* memcachedStorage(settings, options?.servers)
    return yield* makeStore<K, V>(yield* withRetriedInvalidations(yield* fleetBackend(settings, storage)))
  })

/** Provides `Store.Store`. */
export const layer = (options: Options): Layer.Layer<Store> => scopedLayer(Store, make(options))

/** As `layer`, where any option may be a `Config`. */
export const layerConfig = (options: Configurable<Options>): Layer.Layer<Store, ConfigError> =>
  scopedLayer(Store, Effect.flatMap(loadOptions(options), make))
