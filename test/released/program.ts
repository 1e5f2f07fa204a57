// A user's program, written against the released version: it has every export and option of that version.
// scripts/check-released.js compiles it for that version and for today's, and runs it on both. Leave it as it is.
import assert from "node:assert/strict"
import { FileSystem, HttpApp, type HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { NodeFileSystem } from "@effect/platform-node"
import { Config, Duration, Effect, Layer, Option, Redacted, Schema, type Scope } from "effect"
import * as Root from "effect-cache-store"
import * as Cached from "effect-cache-store/Cached"
import type * as Conformance from "effect-cache-store/Conformance"
import * as HttpCache from "effect-cache-store/HttpCache"
import * as LRUStore from "effect-cache-store/LRUStore"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import * as TieredStore from "effect-cache-store/layers/TieredStore"
import * as Store from "effect-cache-store/Store"
import * as TinyLFUStore from "effect-cache-store/TinyLFUStore"
import * as TTLStore from "effect-cache-store/TTLStore"
import { Redis } from "ioredis"

const { REDIS_URL = "", REDIS_CLUSTER_PORT = "", MEMCACHED_SERVERS = "" } = process.env

const gives = <A, E, R>(effect: Effect.Effect<A, E, R>, expected: NoInfer<A>) =>
  Effect.map(effect, (actual) => assert.deepEqual(actual, expected))

class Price extends Schema.Class<Price>("Price")({ cents: Schema.Number }) {}

const entryOptions = {
  ttl: (price: Price) => Duration.minutes(price.cents),
  tags: ["prices"],
  jitter: 0.1,
  staleWhileRevalidate: "1 minute",
  staleIfError: [60, 0]
} satisfies Store.EntryOptions<Price>
const computeOptions: Store.ComputeOptions<Price> = { ...entryOptions, failureTtl: 60_000 }
const batchOptions: Store.BatchOptions<string, Price> = { ...computeOptions, tags: (key) => [key] }
const namespaceOptions: Store.NamespaceOptions<Price> = { schema: Price }
const price = (cents: number) => new Price({ cents })

const useStore = Effect.gen(function* () {
  const root = yield* Store.Store
  yield* root.purge
  const prices: Store.Store<string, Price> = yield* Store.namespace<string, Price>("prices", namespaceOptions)
  yield* prices.set("tea", price(3), entryOptions)
  yield* gives(prices.get("tea"), Option.some(price(3)))
  yield* gives(prices.getOrCompute("tea", Effect.succeed(price(4)), computeOptions), price(3))
  yield* gives(prices.refresh("tea", Effect.succeed(price(5)), "1 hour"), price(5))
  const byLength = (keys: ReadonlyArray<string>) => Effect.succeed(keys.map((key) => price(key.length)))
  yield* gives(prices.getOrComputeMany(new Set(["tea", "coffee"]), byLength, batchOptions), [price(5), price(6)])
  yield* prices.invalidateTags(new Set(["coffee"]))
  yield* gives(prices.peek("coffee"), Option.none())
  yield* prices.delete("tea")
  yield* gives(root.namespace<string, Price>("prices", namespaceOptions).peek("tea"), Option.none())
  yield* gives(Effect.flip(prices.getOrCompute("gin", Effect.fail("first"), computeOptions)), "first")
  yield* gives(Effect.flip(prices.getOrCompute("gin", Effect.fail("second"), computeOptions)), "first")

  const { computes, computeFailures, staleHits, evictions, expirations, storeErrors, ...rest } = yield* prices.stats
  assert.deepEqual([computes, computeFailures, staleHits, evictions, expirations, storeErrors], [3, 1, 0, 0, 0, 0])
  for (const name of ["hits", "misses", "size", "bytes"] satisfies Array<keyof Store.Stats>) assert.ok(name in rest)
})

const memoryOptions = {
  maxSize: 100,
  maxBytes: 100_000,
  sizeOf: () => 100,
  cleanupInterval: "1 minute",
  onRemove: () => {}
} satisfies Store.MemoryOptions
const bounded: Store.BoundedOptions = memoryOptions
const fleet = { prefix: "released", timeout: "10 seconds", leaseTtl: "10 seconds", maxLeaseWait: 30_000 } as const
const port = Number(REDIS_CLUSTER_PORT)
const cluster: Array<RedisStore.ClusterNode> = [
  { host: "127.0.0.1", port },
  `redis://127.0.0.1:${port}`,
  Redacted.make(`redis://127.0.0.1:${port}`)
]
const redis: RedisStore.Options = { ...fleet, url: REDIS_URL }
const memcached: MemcachedStore.Options = { ...fleet, servers: [MEMCACHED_SERVERS] }
const tiered: TieredStore.Options = { local: LRUStore.layer(bounded), remote: RedisStore.layer(redis), localTtl: 1000 }

const overMap = <A>(entries = new Map<string, A>()) => ({
  get: (key: string) => Effect.sync(() => Option.fromNullable(entries.get(key))),
  set: (key: string, value: A, ttl: Duration.Duration) =>
    Effect.sync(() => assert.ok(Duration.isDuration(ttl) && entries.set(key, value))),
  delete: (key: string) => Effect.sync(() => entries.delete(key))
})
const backends: Array<Store.Backend> = [
  { holds: "text", timeout: "10 seconds", ...overMap<string>() },
  { holds: "objects", ...overMap<object | string>() }
]

const useEveryStore = Effect.gen(function* () {
  const directory = yield* (yield* FileSystem.FileSystem).makeTempDirectoryScoped()
  const files: FileStore.Options = { directory, maxBytes: 1_000_000, cleanupInterval: "1 minute" }
  const client = yield* Effect.acquireRelease(
    Effect.sync(() => new Redis(REDIS_URL)),
    (client) => Effect.sync(() => client.disconnect())
  )
  const made: Array<Effect.Effect<Store.Store, never, Scope.Scope | FileSystem.FileSystem>> = [
    TTLStore.make(),
    LRUStore.make(bounded),
    TinyLFUStore.make({ maxBytes: 100_000 }),
    FileStore.make(files),
    RedisStore.make({ ...fleet, client }),
    RedisStore.make({ ...fleet, cluster }),
    MemcachedStore.make(memcached),
    TieredStore.make(tiered),
    ...backends.map((backend) => Store.fromBackend(backend))
  ]
  const layers: Array<Layer.Layer<Store.Store, unknown, FileSystem.FileSystem>> = [
    ...made.map((make) => Layer.scoped(Store.Store, make)),
    TTLStore.layer(memoryOptions),
    LRUStore.layer({ maxSize: 100 }),
    TinyLFUStore.layer(bounded),
    FileStore.layer(files),
    FileStore.layerConfig({ directory: Config.succeed(directory), maxBytes: 1_000_000 }),
    RedisStore.layer(redis),
    RedisStore.layerConfig({ ...fleet, url: Config.redacted("REDIS_URL") }),
    MemcachedStore.layer(memcached),
    MemcachedStore.layerConfig(Config.succeed(memcached)),
    TieredStore.layer(tiered)
  ]
  for (const layer of layers) yield* Effect.provide(useStore, layer)
})

/** These stop compiling if a union gains a member. */
const REMOVALS: Record<Store.RemovalReason, number> = {
  evicted: 1,
  expired: 2,
  replaced: 3,
  deleted: 4,
  invalidated: 5
}
const RETRIES: Record<Store.StoreError["reason"], boolean> = {
  Unavailable: true,
  Timeout: true,
  Encode: false,
  TooLarge: false,
  InvalidKey: false
}

const useErrorsAndRemovals = Effect.gen(function* () {
  const removed: Array<[string, number, number]> = []
  const store = yield* LRUStore.make<string, number>({
    maxSize: 1,
    onRemove: (key, value, reason) => removed.push([key, value, REMOVALS[reason]])
  })
  const neverFails: Effect.Effect<unknown> = Effect.all([store.set("a", 1, 1000), store.set("b", 2, 60_000)])
  yield* neverFails
  assert.deepEqual(removed, [["a", 1, REMOVALS.evicted]])

  const error = yield* Effect.flip((yield* Store.fromBackend(backends[0])).set("k", () => {}, 1000))
  assert.ok(error instanceof Store.StoreError)
  assert.deepEqual([error._tag, error.reason, error.operation], ["StoreError", "Encode", "set"])
  const own = new Store.StoreError({ reason: "Timeout", operation: "get", message: "slow", cause: error })
  const retries = Effect.catchTag(own, "StoreError", ({ reason }) => Effect.succeed(RETRIES[reason]))
  yield* gives(retries, true)
})

const useCached = Effect.gen(function* () {
  let calls = 0
  const load = (cents: number) => (cents > 0 ? Effect.sync(() => price(cents + ++calls)) : Effect.fail("free" as const))
  const options: Cached.Options<[number], Price> = {
    ...computeOptions,
    name: "a",
    schema: Price,
    tags: (n) => [`${n}`]
  }
  const one: Cached.CachedFunction<[number], Price, "free"> = yield* Cached.perKey(load, options)
  yield* gives(Effect.all([one(10), one(10), one.refresh(10)]), [price(11), price(11), price(12)])
  yield* one.invalidate(10)
  yield* gives(one(10), price(13))
  yield* one.invalidateAll
  const [failed] = yield* one.warm([10, 0], { concurrency: 2 })
  assert.deepEqual([failed.input, failed.cause._tag, (yield* one.stats).computes], [0, "Fail", 5])

  const join = (id: number, locale: string) => Effect.succeed(`${id}-${locale}`)
  const store = LRUStore.make({ maxSize: 10 })
  const two = yield* Cached.perKey(join, { name: "b", ttl: 60_000, key: (id) => id, store })
  yield* two.warm([[1, "en"]])
  yield* gives(two(1, "fr"), "1-en")

  const single = yield* Cached.single(join, { name: "c", ttl: 60_000, store: yield* store })
  yield* gives(Effect.all([single(1, "en"), single(2, "fr")]), ["1-en", "1-en"])
  yield* single.invalidate()
  yield* gives(single(2, "fr"), "2-fr")

  const sizes = (ids: ReadonlyArray<number>) => Effect.succeed(ids.map(() => ids.length))
  const batched = yield* Cached.batched(sizes, { name: "d", ttl: 60_000, key: (id) => `${id}`, maxBatchSize: 2 })
  yield* gives(Effect.forEach([1, 2, 3], batched, { concurrency: "unbounded" }), [2, 2, 1])
})

const useHttpCache = Effect.gen(function* () {
  const options: HttpCache.Options<Store.Store> = {
    name: "pages",
    store: yield* Store.Store,
    ttl: "1 minute",
    jitter: 0.1,
    staleWhileRevalidate: "1 minute",
    staleIfError: "1 hour",
    vary: ["accept-language"],
    credentialHeaders: ["x-key"],
    tags: (request: HttpServerRequest.HttpServerRequest) => [request.method],
    maxBodyBytes: 1000
  }
  const cache: HttpCache.HttpCache = yield* HttpCache.make(options)
  let renders = 0
  const handle = HttpApp.toWebHandler(cache(Effect.sync(() => HttpServerResponse.text(`${++renders}`))))
  const visit = (headers: Record<string, string> = {}) =>
    Effect.promise(async () => (await handle(new Request("http://shop.test/a", { headers }))).text())
  const visits = Effect.all([visit(), visit(), visit({ "accept-language": "fr" }), visit({ "x-key": "k" })])
  yield* gives(visits, ["1", "1", "2", "3"])
  for (const invalidate of [
    cache.invalidate("/a"),
    cache.invalidateAll,
    (yield* Store.Store).invalidateTags(["GET"])
  ]) {
    yield* invalidate
    yield* gives(visit(), `${renders + 1}`)
  }
  assert.equal((yield* cache.stats).hits, 1)
})

/** Only vitest can import `Conformance`. The contract tests run it. */
export const declareTests = ({ suite }: typeof Conformance): void => suite("lru", LRUStore.layer(bounded))

assert.deepEqual(
  [Root.Cached, Root.LRUStore, Root.Store, Root.TieredStore, Root.TinyLFUStore, Root.TTLStore],
  [Cached, LRUStore, Store, TieredStore, TinyLFUStore, TTLStore]
)
await Effect.all([useEveryStore, useErrorsAndRemovals, useCached, useHttpCache]).pipe(
  Effect.scoped,
  Effect.provide(Layer.merge(TTLStore.layer(), NodeFileSystem.layer)),
  Effect.runPromise
)
