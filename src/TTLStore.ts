/**
 * A store in memory that, when full, drops the entry that expires first. The default to reach for.
 *
 * @example
 * ```ts
 * import { TTLStore } from "effect-cache-store/v4"
 *
 * export const CacheLive = TTLStore.layer()
 * ```
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { scopedLayer } from "./internal/runtime/effect.js"
import { makeMemoryStore } from "./internal/stores/memory/make.js"

import { type MemoryOptions, Store } from "./Store.js"

/** A store that lives as long as the Scope. `maxSize` is 100,000 unless given; `Infinity` lifts it. */
export const make = <K = unknown, V = unknown>(
  options?: MemoryOptions<K, V>
): Effect.Effect<Store<K, V, never>, never, Scope.Scope> =>
  makeMemoryStore({ name: "TTLStore", defaultMaxSize: 100_000 }, options)

/** Provides `Store.Store`. */
export const layer = (options?: MemoryOptions): Layer.Layer<Store> => scopedLayer(Store, make(options))
