/**
 * A store in memory that, when full, weighs how often entries are used against how recently (adaptive W-TinyLFU).
 * Scans and one-off keys do not push out what is popular.
 *
 * @example
 * ```ts
 * import { TinyLFUStore } from "effect-cache-store"
 *
 * export const CacheLive = TinyLFUStore.layer({ maxSize: 10_000 })
 * ```
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { makeMemoryStore } from "./internal/memory/make.js"
import { TinyLfuPolicy } from "./internal/memory/tinylfu/TinyLfuPolicy.js"
import { type BoundedOptions, Store } from "./Store.js"

/** A store that lives as long as the Scope. `maxSize` or `maxBytes` is required. */
export const make = <K = unknown, V = unknown>(
  options: BoundedOptions<K, V>
): Effect.Effect<Store<K, V, never>, never, Scope.Scope> =>
  makeMemoryStore({ name: "TinyLFUStore", makePolicy: (maxSize) => new TinyLfuPolicy(maxSize) }, options)

/** Provides `Store.Store`. */
export const layer = (options: BoundedOptions): Layer.Layer<Store> => Layer.scoped(Store, make(options))
