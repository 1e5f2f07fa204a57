/** The types of a store and of its options. `effect-cache-store/Store` exports them. */
import type * as Cause from "effect/Cause"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type * as Types from "effect/Types"
import type { RemovalReason } from "../data/Table.js"
import type { DurationInput } from "../runtime/duration.js"
import { type ServiceKey, serviceKey, type ValueSchema } from "../runtime/effect.js"
import type { AsReadonly } from "./encoding.js"
import type { StoreError } from "./StoreError.js"

export const TypeId: unique symbol = Symbol.for("effect-cache-store/Store")

/**
 * Values of type `V` under keys of type `K`. Keys compare by content. `Err` is `never` for memory stores. Only this
 * library builds one; to keep entries somewhere new, see `Store.fromBackend`.
 */
export interface Store<in out K = unknown, in out V = unknown, out Err = StoreError> {
  readonly [TypeId]: {
    readonly _K: Types.Invariant<K>
    readonly _V: Types.Invariant<V>
    readonly _Err: Types.Covariant<Err>
  }

  /** The key's value, if it is fresh. */
  get(key: K): Effect.Effect<Option.Option<V>, Err>

  /** As `get`, but leaves recency, frequency and stats alone. */
  peek(key: K): Effect.Effect<Option.Option<V>, Err>

  /** `get` for many keys, with results in the order asked. */
  getMany(keys: Iterable<K>): Effect.Effect<Array<Option.Option<V>>, Err>

  /** The key's entry with its times and tags, even if it is stale. As `peek`, it counts as no use. */
  inspect(key: K): Effect.Effect<Option.Option<EntryInfo<V>>, Err>

  /** Stores a value. No compute that began earlier will overwrite it. */
  set(key: K, value: V, options: DurationInput | EntryOptions<V>): Effect.Effect<void, Err>

  /** `set` for many keys. It is not atomic: if one write fails, the others are still made. */
  setMany(
    entries: Iterable<readonly [K, V]>,
    options: DurationInput | (Omit<EntryOptions<V>, "tags"> & Pick<BatchOptions<K, V>, "tags">)
  ): Effect.Effect<void, Err>

  /**
   * Makes a fresh entry last for `ttl` from now, though no longer than its parts, and tells whether there was one. It
   * never brings an entry back, so a `delete` beats it in any process.
   */
  touch(key: K, ttl: DurationInput): Effect.Effect<boolean, Err>

  /**
   * Ends the entry's freshness now, and starts its stale windows. As with `delete`, what was built from it is
   * invalidated, and no compute that began earlier stores its result.
   */
  expire(key: K): Effect.Effect<void, Err>

  /**
   * The key's value, computed if it is missing. Simultaneous callers share one compute, which runs in its own fiber
   * and Scope for as long as any of them waits. It never fails because of the store.
   */
  getOrCompute<E, R>(
    key: K,
    compute: Effect.Effect<V, E, R>,
    options: DurationInput | WithFailureOptions<ComputeOptions<V>, E>
  ): Effect.Effect<V, E, Exclude<R, Scope.Scope>>

  /**
   * `getOrCompute` for many keys, with results in the order asked. `compute` is given those that are missing and not
   * already in flight, each once, and returns one value for each: in order, or in a `Map` by key.
   */
  getOrComputeMany<E, R>(
    keys: Iterable<K>,
    compute: (missing: ReadonlyArray<K>) => Effect.Effect<ReadonlyArray<V> | ReadonlyMap<K, V>, E, R>,
    options: DurationInput | WithFailureOptions<BatchOptions<K, V>, E>
  ): Effect.Effect<Array<V>, E, Exclude<R, Scope.Scope>>

  /** Computes now, in place of any compute in flight, and stores the result. A failure keeps the old entry. */
  refresh<E, R>(
    key: K,
    compute: Effect.Effect<V, E, R>,
    options: DurationInput | WithFailureOptions<ComputeOptions<V>, E>
  ): Effect.Effect<V, E | Err, Exclude<R, Scope.Scope>>

  /** Removes the key's entry. No compute that began earlier will bring it back. */
  delete(key: K): Effect.Effect<void, Err>

  /** `delete` for many keys. It is not atomic: if one fails, the others are still made. */
  deleteMany(keys: Iterable<K>): Effect.Effect<void, Err>

  /** As `delete`, for every entry and compute with one of these tags, in any namespace of the store. */
  invalidateTags(tags: Iterable<string>): Effect.Effect<void, Err>

  /** As `delete`, for everything in this namespace and those below it. */
  readonly purge: Effect.Effect<void, Err>

  /**
   * Ends when the background refreshes under way in the whole store have ended, and its failed invalidations have been
   * tried again. A command runs it before it exits, since closing a store interrupts its refreshes.
   */
  readonly settled: Effect.Effect<void>

  /** Counts for this namespace and those below it. */
  readonly stats: Effect.Effect<Stats>

  /** A store with keys of its own, which shares this one's capacity. Namespaces are few, and never let go. */
  namespace<K2, V2>(name: string, options?: NamespaceOptions<V2>): Store<K2, V2, Err>
}

/** How long an entry lives, and what else can invalidate it. */
export interface EntryOptions<V> {
  /**
   * How long the value is fresh, from when it is stored. Infinity is for ever. With zero or less the value is stale at
   * once, and is stored only if it has a stale window.
   */
  readonly ttl: DurationInput | ((value: V) => DurationInput)
  /** For `invalidateTags`. At most 10,000. */
  readonly tags?: ReadonlyArray<string> | undefined
  /** From 0 to 1: shortens the ttl by up to this share, drawn from Effect's `Random`. */
  readonly jitter?: number | undefined
  /** For this long past the ttl, `getOrCompute` answers with the old value and refreshes it once behind. */
  readonly staleWhileRevalidate?: DurationInput | undefined
  /** For this long past the ttl, `getOrCompute` answers with the old value if the compute fails or dies. */
  readonly staleIfError?: DurationInput | undefined
}

/** The options of an entry that is computed. */
export interface ComputeOptions<V> extends EntryOptions<V> {
  /** Repeats a typed failure for this long instead of computing again, in this process only. */
  readonly failureTtl?: DurationInput | undefined
  /**
   * Makes the entry depend on every entry that its compute asks for. When one of them is set, refreshed, deleted,
   * purged or invalidated by tag, this one is invalidated too, and it is fresh no longer than the first of them.
   */
  readonly inherit?: boolean | undefined
  /**
   * When a `staleIfError` value is at hand and the compute takes longer than this, the caller gets that value, and the
   * compute goes on in the background. Without such a value the caller keeps waiting.
   */
  readonly softTimeout?: DurationInput | undefined
}

/** The options of a compute that depend on its error. Whatever takes `failureTtl` takes these. */
export interface FailureOptions<E> {
  /** Repeats a typed failure for this long instead of computing again, in this process only. Zero repeats none. */
  readonly failureTtl?: DurationInput | ((error: E) => DurationInput) | undefined
  /**
   * The failures that an old value may hide: by default, all. After one that it refuses, such as "forbidden", the
   * caller gets the failure and the old entry is removed. That holds for a background refresh too.
   */
  readonly staleIf?: ((cause: Cause.Cause<E>) => boolean) | undefined
}

/** They are kept apart because programs may read `failureTtl` from the other types as a duration. */
export type WithFailureOptions<Options, E> = Omit<Options, "failureTtl"> & FailureOptions<NoInfer<E>>

/** What `inspect` tells of an entry. Times are by Effect's `Clock`, and `Infinity` is never. */
export interface EntryInfo<V> {
  readonly value: V
  readonly isFresh: boolean
  /** `undefined` if a release that did not record it stored the entry. */
  readonly storedAtMillis: number | undefined
  readonly freshUntilMillis: number
  /** The end of the longer stale window, or of freshness if there is none. */
  readonly expiresAtMillis: number
  /** Its own, those that its compute added, and those of its parts. */
  readonly tags: ReadonlyArray<string>
}

/** The options of `getOrComputeMany`. */
export interface BatchOptions<K, V> extends Omit<ComputeOptions<V>, "tags"> {
  /** The tags of every entry, or of each. */
  readonly tags?: ReadonlyArray<string> | ((key: K) => ReadonlyArray<string>) | undefined
}

/** The options of a namespace. */
export interface NamespaceOptions<V> {
  /** How values that are not plain data leave the process and come back. Memory stores have no use for it. */
  readonly schema?: ValueSchema<V> | ValueSchema<NoInfer<AsReadonly<V>>> | undefined
}

/**
 * What this process has seen of a namespace and those below it. A store gives every count. Those that are optional are
 * so for the sake of stand-ins that were written without them.
 */
export interface Stats {
  /** Reads that found a fresh value. */
  readonly hits: number
  /** Reads that found nothing to answer with at once, whether they then started a compute or joined one. */
  readonly misses: number
  /** Reads answered with a stale value. Under `staleIfError` they were misses first. */
  readonly staleHits: number
  /** Computes started. A batch is one. */
  readonly computes: number
  /** Computes that failed or died. */
  readonly computeFailures: number
  /** Computed values that an invalidation, a limit or an error kept from being stored. */
  readonly unstored?: number
  /** Entries dropped from memory to make room. */
  readonly evictions: number
  /** Entries dropped from memory because their time was up. */
  readonly expirations: number
  /** Calls to the backend that failed, whether or not a caller was told. */
  readonly storeErrors: number
  /** Hits that `audit` computed again. */
  readonly audits?: number
  /** Audits that found a wrong entry. */
  readonly auditMismatches?: number
  /** Entries held, including expired ones not yet cleaned up. Only memory stores know. */
  readonly size: number | undefined
  /** Their size. Only memory stores with `maxBytes` or `sizeOf` know. */
  readonly bytes: number | undefined
}

/** The options of `TTLStore`, `LRUStore` and `TinyLFUStore`. */
export interface MemoryOptions<K = unknown, V = unknown> {
  /** The most entries to hold, over all namespaces. */
  readonly maxSize?: number | undefined
  /** The most bytes to hold, by `sizeOf`. An entry that is larger on its own is not stored. */
  readonly maxBytes?: number | undefined
  /** The size of an entry. By default, an estimate of the heap that its key and value take. */
  readonly sizeOf?: ((value: V, key: K) => number) | undefined
  /** How often expired entries are removed: 1 minute. They are never served meanwhile. */
  readonly cleanupInterval?: DurationInput | undefined
  /**
   * Called when a value has left, except when the store closes. An Effect that it returns is forked in the store's
   * Scope. A failure is logged, and harms nothing.
   */
  readonly onRemove?: ((key: K, value: V, reason: RemovalReason) => unknown) | undefined
}

/** The options of a memory store that has no bound by default. */
export type BoundedOptions<K = unknown, V = unknown> = MemoryOptions<K, V> &
  ({ readonly maxSize: number } | { readonly maxBytes: number })

/** The store of a program, as provided by any store's `layer`. */
export const Store: ServiceKey<Store, Store> = serviceKey("effect-cache-store/Store")
