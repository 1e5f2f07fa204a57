/**
 * The contract that every store keeps, and the tag that a Layer provides it under.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Store, TTLStore } from "effect-cache-store"
 *
 * const program = Effect.gen(function* () {
 *   const names = yield* Store.namespace<number, string>("names")
 *   return yield* names.getOrCompute(7, Effect.succeed("Ada"), "5 minutes")
 * })
 *
 * await program.pipe(Effect.provide(TTLStore.layer()), Effect.runPromise)
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Backend } from "./internal/contract/customBackend.js"
import { type NamespaceOptions, Store } from "./internal/contract/Store.js"
import { makeUserStore } from "./internal/stores/custom/make.js"

export type {
  BatchOptions,
  BoundedOptions,
  ComputeOptions,
  EntryOptions,
  MemoryOptions,
  NamespaceOptions,
  Stats
} from "./internal/contract/Store.js"
export { StoreError } from "./internal/contract/StoreError.js"
export type { RemovalReason } from "./internal/data/Table.js"
export { type Backend, Store }

/** A typed namespace of the program's store. */
export const namespace = <K, V>(
  name: string,
  options?: NamespaceOptions<V>
): Effect.Effect<Store<K, V>, never, Store> => Effect.map(Store, (store) => store.namespace<K, V>(name, options))

/**
 * A whole store over `get`, `set` and `delete`, with tags, namespaces, batches, stale windows, deadlines and a
 * circuit. The rules hold within a process. `Conformance` checks a store made this way.
 */
export const fromBackend = <K = unknown, V = unknown>(
  backend: Backend
): Effect.Effect<Store<K, V>, never, Scope.Scope> => makeUserStore(backend)
