// Holds today's built declarations against a release's. scripts/check-released.js compiles it once for each release
// and major, with `released` as that release's name. It is never run.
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
import type * as OldRoot from "released"
import type * as OldCached from "released/Cached"
import type * as OldConformance from "released/Conformance"
import type * as OldHttpCache from "released/HttpCache"
import type * as OldLRUStore from "released/LRUStore"
import type * as OldFileStore from "released/layers/FileStore"
import type * as OldMemcachedStore from "released/layers/MemcachedStore"
import type * as OldRedisStore from "released/layers/RedisStore"
import type * as OldTieredStore from "released/layers/TieredStore"
import type * as OldStore from "released/Store"
import type * as OldTinyLFUStore from "released/TinyLFUStore"
import type * as OldTTLStore from "released/TTLStore"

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
