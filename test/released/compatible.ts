// Holds today's built declarations for Effect 3 against the released ones, in ./types. It is compiled, and never run.
import type * as Root from "effect-cache-store"
import type * as Cached from "effect-cache-store/Cached"
import type * as Conformance from "effect-cache-store/Conformance"
import type * as HttpCache from "effect-cache-store/HttpCache"
import type * as LRUStore from "effect-cache-store/LRUStore"
import type * as FileStore from "effect-cache-store/layers/FileStore"
import type * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import type * as RedisStore from "effect-cache-store/layers/RedisStore"
import type * as TieredStore from "effect-cache-store/layers/TieredStore"
import type * as Store from "effect-cache-store/Store"
import type * as TinyLFUStore from "effect-cache-store/TinyLFUStore"
import type * as TTLStore from "effect-cache-store/TTLStore"
import type * as OldCached from "./types/Cached.js"
import type * as OldConformance from "./types/Conformance.js"
import type * as OldHttpCache from "./types/HttpCache.js"
import type * as OldRoot from "./types/index.js"
import type * as OldLRUStore from "./types/LRUStore.js"
import type * as OldFileStore from "./types/layers/FileStore.js"
import type * as OldMemcachedStore from "./types/layers/MemcachedStore.js"
import type * as OldRedisStore from "./types/layers/RedisStore.js"
import type * as OldTieredStore from "./types/layers/TieredStore.js"
import type * as OldStore from "./types/Store.js"
import type * as OldTinyLFUStore from "./types/TinyLFUStore.js"
import type * as OldTTLStore from "./types/TTLStore.js"

type Fits<From extends To, To> = From

/** Whatever the library gives can be used as the released type. */
export type Given = [
  Fits<typeof Root, typeof OldRoot>,
  Fits<typeof Store, typeof OldStore>,
  Fits<typeof Cached, typeof OldCached>,
  Fits<typeof TTLStore, typeof OldTTLStore>,
  Fits<typeof LRUStore, typeof OldLRUStore>,
  Fits<typeof TinyLFUStore, typeof OldTinyLFUStore>,
  Fits<typeof TieredStore, typeof OldTieredStore>,
  Fits<typeof FileStore, typeof OldFileStore>,
  Fits<typeof RedisStore, typeof OldRedisStore>,
  Fits<typeof MemcachedStore, typeof OldMemcachedStore>,
  Fits<typeof HttpCache, typeof OldHttpCache>,
  Fits<typeof Conformance, typeof OldConformance>,
  Fits<Store.Store<string, Date>, OldStore.Store<string, Date>>,
  Fits<Store.Stats, OldStore.Stats>,
  Fits<Store.StoreError, OldStore.StoreError>,
  Fits<Store.RemovalReason, OldStore.RemovalReason>,
  Fits<Cached.CachedFunction<[number], Date, "E">, OldCached.CachedFunction<[number], Date, "E">>,
  Fits<HttpCache.HttpCache, OldHttpCache.HttpCache>
]

/** Whatever a user wrote as the released type is still taken. */
export type Taken = [
  Fits<OldStore.Stats, Store.Stats>,
  Fits<OldStore.StoreError, Store.StoreError>,
  Fits<OldStore.RemovalReason, Store.RemovalReason>,
  Fits<OldStore.EntryOptions<Date>, Store.EntryOptions<Date>>,
  Fits<OldStore.ComputeOptions<Date>, Store.ComputeOptions<Date>>,
  Fits<OldStore.BatchOptions<string, Date>, Store.BatchOptions<string, Date>>,
  Fits<OldStore.NamespaceOptions<Date>, Store.NamespaceOptions<Date>>,
  Fits<OldStore.MemoryOptions<string, Date>, Store.MemoryOptions<string, Date>>,
  Fits<OldStore.BoundedOptions<string, Date>, Store.BoundedOptions<string, Date>>,
  Fits<OldStore.Backend, Store.Backend>,
  Fits<OldCached.Options<[number], Date>, Cached.Options<[number], Date>>,
  Fits<OldCached.CachedFunction<[number], Date, "E">, Cached.CachedFunction<[number], Date, "E">>,
  Fits<OldTieredStore.Options, TieredStore.Options>,
  Fits<OldFileStore.Options, FileStore.Options>,
  Fits<OldRedisStore.Options, RedisStore.Options>,
  Fits<OldRedisStore.ClusterNode, RedisStore.ClusterNode>,
  Fits<OldMemcachedStore.Options, MemcachedStore.Options>,
  Fits<OldHttpCache.Options, HttpCache.Options>,
  Fits<OldHttpCache.HttpCache, HttpCache.HttpCache>
]
