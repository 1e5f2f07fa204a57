/**
 * The off switch: a store that keeps nothing, so that every call computes.
 *
 * @example
 * ```ts
 * import { NullStore, TTLStore } from "effect-cache-store/v4"
 *
 * export const CacheLive = process.env.CACHE === "off" ? NullStore.layer() : TTLStore.layer()
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Backend, NamespaceBackend } from "./internal/contract/backend.js"
import { Store } from "./internal/contract/Store.js"
import { makeStore } from "./internal/engine/calls/StoreImpl.js"
import { scopedLayer } from "./internal/runtime/effect.js"

const NO_ENTRIES: NamespaceBackend = {
  read: (lookups) => Exit.succeed(lookups.map(() => undefined)),
  write: () => Exit.void,
  retime: () => Exit.succeed(false),
  claim: () => Effect.die(new Error("NullStore: a flight that stores nothing asked for a lease")),
  purge: Effect.void
}

const BACKEND: Backend = {
  name: "NullStore",
  keepsNothing: true,
  isSynchronous: true,
  answersWhenClosed: true,
  makesSpans: false,
  size: { countsBytes: false, upToDate: Effect.void },
  open: () => NO_ENTRIES,
  invalidateTags: () => Effect.void
}

/** A store that lives as long as the Scope. It checks keys and options, and counts, as any other does. */
export const make = <K = unknown, V = unknown>(): Effect.Effect<Store<K, V, never>, never, Scope.Scope> =>
  makeStore<K, V>(BACKEND) as Effect.Effect<Store<K, V, never>, never, Scope.Scope>

/** Provides `Store.Store`. */
export const layer = (): Layer.Layer<Store> => scopedLayer(Store, make())
