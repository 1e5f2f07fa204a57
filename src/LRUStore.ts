/**
 * A store in memory that, when full, drops the entry that was read or written longest ago.
 *
 * @example
 * ```ts
 * import { LRUStore } from "effect-cache-store/v4"
 *
 * export const CacheLive = LRUStore.layer({ maxSize: 10_000 })
 * ```
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { LruPolicy } from "./internal/data/LruPolicy.js"
import { scopedLayer } from "./internal/runtime/effect.js"
import { makeMemoryStore } from "./internal/stores/memory/make.js"
import { type BoundedOptions, Store } from "./Store.js"

/** A store that lives as long as the Scope. `maxSize` or `maxBytes` is required. */
export const make = <K = unknown, V = unknown>(
  options: BoundedOptions<K, V>
): Effect.Effect<Store<K, V, never>, never, Scope.Scope> =>
  makeMemoryStore({ name: "LRUStore", makePolicy: () => new LruPolicy() }, options)

/** Provides `Store.Store`. */
export const layer = (options: BoundedOptions): Layer.Layer<Store> => scopedLayer(Store, make(options))
