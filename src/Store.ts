/**
 * The contract that every store keeps, and the tag that a Layer provides it under.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Store, TTLStore } from "effect-cache-store/v4"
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
import { StoreError } from "./internal/contract/StoreError.js"
import * as requests from "./internal/engine/calls/forRequests.js"
import * as surroundings from "./internal/engine/calls/surroundings.js"
import * as shortLived from "./internal/engine/calls/withWaitUntil.js"
import * as transaction from "./internal/engine/invalidation/transaction.js"
import { makeUserStore } from "./internal/stores/custom/make.js"

export type {
  BatchOptions,
  BoundedOptions,
  ComputeOptions,
  EntryInfo,
  EntryOptions,
  FailureOptions,
  MemoryOptions,
  NamespaceOptions,
  Stats
} from "./internal/contract/Store.js"
export type { RemovalReason } from "./internal/data/Table.js"
export { type Backend, Store, StoreError }

/** A typed namespace of the program's store. */
export const namespace = <K, V>(
  name: string,
  options?: NamespaceOptions<V>
): Effect.Effect<Store<K, V>, never, Store> => Effect.map(Store, (store) => store.namespace<K, V>(name, options))

/**
 * Tags the entry, or the HTTP response, that is being computed: for tags that only the query's result reveals. If one
 * of them was invalidated at any time since the compute began, in any process, the result is not stored. In a batch it
 * tags every key, and outside a compute it does nothing.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Store } from "effect-cache-store/v4"
 *
 * const findProductIds = (_words: string) => Effect.succeed([7, 12])
 *
 * export const search = (words: string) =>
 *   Effect.tap(findProductIds(words), (ids) => Store.addTags(ids.map((id) => `product:${id}`)))
 * ```
 */
export const addTags = (tags: Iterable<string>): Effect.Effect<void> => surroundings.addTags(tags)

/**
 * Goes around the work of a `RequestResolver` that adds tags or reads cached entries. Every compute with a request
 * among `entries` then learns of them. On Effect 4 only the first would otherwise; on Effect 3 computes share no batch.
 */
export const forRequests = <A, E, R>(
  entries: Iterable<unknown>,
  effect: Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => requests.forRequests(entries, effect)

/**
 * Goes around a database transaction: `Store.aroundTransaction(sql.withTransaction(work))`. Inside it, on every store:
 *
 * - An invalidation takes effect at once, and never fails. It is made again when this `aroundTransaction` and each one
 *   around it ends, however they end.
 * - A miss computes in the caller's own context, shares with nobody and is not stored. `set` and `refresh` only
 *   invalidate.
 * - After its first invalidation, reads bypass the cache, so that the transaction sees its own writes.
 *
 * The outermost fails with a `StoreError` if the effect succeeded and an invalidation could not be made again. With
 * Effect's SQL, `SqlCache.layer` puts every transaction inside one.
 */
export const aroundTransaction = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | StoreError, R> =>
  transaction.aroundTransaction(effect)

/**
 * Turns the cache off for `effect`, on every store. Each read inside it misses, computes for its caller alone and
 * stores nothing, and so do the reads inside that compute. Writes, `refresh` among them, work as usual.
 *
 * @example
 * ```ts
 * import type { Effect } from "effect"
 * import { Store } from "effect-cache-store/v4"
 *
 * export const pageFor = (isPreview: boolean, page: Effect.Effect<string>) => (isPreview ? Store.bypass(page) : page)
 * ```
 */
export const bypass = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => surroundings.bypass(effect)

/**
 * Goes around one request on Cloudflare Workers, Vercel and the like. `waitUntil` is given a promise that lasts until
 * the effect has ended, and every compute and refresh that it started. Requests can then share computes safely, and a
 * compute whose request is killed is made again by another.
 */
export const withWaitUntil = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  waitUntil: (promise: Promise<void>) => unknown
): Effect.Effect<A, E, R> => shortLived.withWaitUntil(effect, waitUntil)

/**
 * A whole store over `get`, `set` and `delete`, with tags, namespaces, batches, stale windows, deadlines and a
 * circuit. The rules hold within a process. `Conformance` checks a store made this way.
 */
export const fromBackend = <K = unknown, V = unknown>(
  backend: Backend
): Effect.Effect<Store<K, V>, never, Scope.Scope> => makeUserStore(backend)
