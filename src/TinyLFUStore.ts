/**
 * A store in memory that, when full, weighs how often entries are used against how recently (adaptive W-TinyLFU).
 * Scans and one-off keys do not push out what is popular.
 *
 * @example
 * ```ts
 * import { TinyLFUStore } from "effect-cache-store/v4"
 *
 * export const CacheLive = TinyLFUStore.layer({ maxSize: 10_000 })
 * ```
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { TinyLfuPolicy } from "./internal/data/tinylfu/TinyLfuPolicy.js"
import { scopedLayer } from "./internal/runtime/effect.js"
import { makeMemoryStore } from "./internal/stores/memory/make.js"
import { type BoundedOptions, Store } from "./Store.js"

/** A store that lives as long as the Scope. `maxSize` or `maxBytes` is required. */
export const make = <K = unknown, V = unknown>(
  options: BoundedOptions<K, V>
): Effect.Effect<Store<K, V, never>, never, Scope.Scope> =>
  makeMemoryStore({ name: "TinyLFUStore", makePolicy: (maxSize) => new TinyLfuPolicy(maxSize) }, options)

/** Provides `Store.Store`. */
export const layer = (options: BoundedOptions): Layer.Layer<Store> => scopedLayer(Store, make(options))
