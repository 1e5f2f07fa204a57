/**
 * Every public operation, by its size. Each is `[usual size, prepare]`, and `prepare(store, keys)` returns the Effect to
 * time. It gets as many keys as the size, in a seeded order.
 */
import { Chunk, Deferred, Effect, Fiber, HashMap, Option } from "effect"
import { Cached, Store } from "effect-cache-store"

const TTL = "1 hour"
const INHERIT = { ttl: TTL, inherit: true }
const value = Effect.succeed("value")

const inTurn = (keys, call) => Effect.forEach(keys, call, { discard: true })
const atOnce = (keys, call) => Effect.forEach(keys, call, { discard: true, concurrency: "unbounded" })
const fill = (store, keys, optionsOf = () => TTL) =>
  Effect.forEach(keys, (key) => store.set(key, "value", optionsOf(key)), { discard: true, concurrency: 32 })
const setMany = (store, keys) =>
  store.setMany(
    keys.map((key) => [key, "value"]),
    TTL
  )
const many = (store, keys) => store.getOrComputeMany(keys, Effect.succeed, TTL)
const read = (store, keys) => inTurn(keys, (key) => store.getOrCompute(key, value, TTL))
const page = (store, keys) => store.getOrCompute("page", many(store, keys), INHERIT)
const perKey = (store, f = () => value) => Cached.perKey(f, { name: "f", ttl: TTL, store })
const batched = (store) => Cached.batched(Effect.succeed, { name: "f", ttl: TTL, store })

const cold = (timed) => (store, keys) => Effect.succeed(Effect.suspend(() => timed(store, keys)))
const after = (prepare, timed) => (store, keys) => Effect.andThen(prepare(store, keys), cold(timed)(store, keys))
const eachOfHeld = (call) => after(fill, (store, keys) => inTurn(keys, (key) => call(store, key)))
const withFunction = (make, timed) => (store, keys) => Effect.flatMap(make(store), (f) => cold(timed)(f, keys))
const withWarmFunction = (timed) => (store, keys) =>
  Effect.flatMap(perKey(store), (f) => Effect.andThen(f.warm(keys), cold(timed)(f, keys)))
/** `stats` waits until what was invalidated has been freed. */
const freed = (store, invalidation) => Effect.andThen(invalidation, store.stats)
const there = (store, key, content) => Effect.andThen(store.set(key, content, TTL), store.get(key))

/** Each compute waits for the one before it, which is already running. */
const chain = (store, keys) =>
  Effect.gen(function* () {
    const start = yield* Deferred.make()
    const link = (at) =>
      store.getOrCompute(keys[at], at === 0 ? Deferred.await(start) : Effect.suspend(() => link(at - 1)), TTL)
    const all = yield* Effect.forkScoped(atOnce(keys, (_, at) => link(at)))
    while ((yield* store.stats).computes < keys.length) yield* Effect.sleep(1)
    yield* Deferred.succeed(start, "value")
    yield* Fiber.join(all)
  })

const nested = (store, keys, options, at = 0) =>
  at === keys.length
    ? value
    : store.getOrCompute(
        keys[at],
        Effect.suspend(() => nested(store, keys, options, at + 1)),
        options
      )

const stale = (options) => (store, keys) => fill(store, keys, () => ({ ttl: 0, ...options }))

/** Their cost is in the number of calls, so a slow store makes fewer. */
export const CALLS = {
  set: [2000, cold((store, keys) => inTurn(keys, (key) => store.set(key, "value", TTL)))],
  get: [2000, eachOfHeld((store, key) => store.get(key))],
  peek: [2000, eachOfHeld((store, key) => store.peek(key))],
  delete: [2000, eachOfHeld((store, key) => store.delete(key))],
  getMany: [10_000, after(setMany, (store, keys) => store.getMany(keys))],
  setMany: [10_000, cold(setMany)],
  deleteMany: [10_000, after(setMany, (store, keys) => store.deleteMany(keys))],
  inspect: [2000, eachOfHeld((store, key) => store.inspect(key))],
  touch: [2000, eachOfHeld((store, key) => store.touch(key, "2 hours"))],
  expire: [
    2000,
    after(
      (store, keys) => fill(store, keys, () => ({ ttl: TTL, staleIfError: TTL })),
      (store, keys) => inTurn(keys, (key) => store.expire(key))
    )
  ],
  "bypass, reads": [2000, after(fill, (store, keys) => Store.bypass(read(store, keys)))],
  refresh: [2000, eachOfHeld((store, key) => store.refresh(key, value, TTL))],
  "getOrCompute, hits": [2000, after(fill, read)],
  "getOrCompute, misses": [2000, cold(read)],
  "getOrCompute, misses at once": [
    1000,
    cold((store, keys) => atOnce(keys, (key) => store.getOrCompute(key, Effect.sleep(0), TTL)))
  ],
  "getOrCompute, callers of one key": [
    2000,
    cold((store, keys) => atOnce(keys, () => store.getOrCompute("k", Effect.sleep(0), TTL)))
  ],
  "getOrCompute, each waiting for the one before": [800, cold(chain)],
  "getOrCompute, nested": [500, cold((store, keys) => nested(store, keys, TTL))],
  "getOrCompute, stale hits": [1000, after(stale({ staleWhileRevalidate: TTL }), read)],
  "getOrCompute, past softTimeout": [
    1000,
    after(stale({ staleIfError: TTL }), (store, keys) =>
      atOnce(keys, (key) => store.getOrCompute(key, Effect.never, { ttl: TTL, staleIfError: TTL, softTimeout: 1 }))
    )
  ],
  "getOrCompute, remembered failures": [
    1000,
    cold((store, keys) =>
      inTurn([...keys, ...keys], (key) =>
        Effect.flip(store.getOrCompute(key, Effect.fail("no"), { ttl: TTL, failureTtl: TTL }))
      )
    )
  ],
  "getOrComputeMany, misses": [2000, cold(many)],
  "getOrComputeMany, hits": [2000, after(fill, many)],
  "invalidateTags, tags": [
    2000,
    after(
      (store, keys) => fill(store, keys, (key) => ({ ttl: TTL, tags: [key] })),
      (store, keys) => freed(store, store.invalidateTags(keys))
    )
  ],
  "invalidateTags, entries of one tag": [
    2000,
    after(
      (store, keys) => fill(store, keys, () => ({ ttl: TTL, tags: ["all"] })),
      (store) => freed(store, store.invalidateTags(["all"]))
    )
  ],
  "purge, entries": [2000, after(fill, (store) => freed(store, store.purge))],
  "namespace, stats and purge, namespaces": [
    500,
    cold((store, keys) =>
      Effect.andThen(
        inTurn(keys, (key) => store.namespace(key).set("k", "value", TTL)),
        freed(store, store.purge)
      )
    )
  ],
  "inherit, parts of a miss": [500, after(fill, page)],
  "inherit, parts of a hit": [500, after(page, (store) => Effect.replicateEffect(page(store, []), 200))],
  "inherit, entries built from one": [
    1000,
    cold((store, keys) =>
      Effect.andThen(
        inTurn(keys, (key) => store.getOrCompute(key, read(store, ["part"]), INHERIT)),
        freed(store, store.delete("part"))
      )
    )
  ],
  "addTags, calls in one compute": [
    800,
    cold((store, keys) =>
      store.getOrCompute(
        "k",
        inTurn(keys, (key) => Store.addTags([key])),
        TTL
      )
    )
  ],
  "addTags, computes at once": [
    1000,
    cold((store, keys) =>
      atOnce(keys, (key) => store.getOrCompute(key, Effect.andThen(Effect.sleep(0), Store.addTags([key])), TTL))
    )
  ],
  "aroundTransaction, invalidations": [
    1000,
    after(fill, (store, keys) => Store.aroundTransaction(inTurn(keys, (key) => store.delete(key))))
  ],
  "Cached.perKey, misses": [2000, withFunction(perKey, (f, keys) => inTurn(keys, (key) => f(key)))],
  "Cached.perKey, warm": [5000, withFunction(perKey, (f, keys) => f.warm(keys))],
  "Cached.perKey, refresh": [1000, withWarmFunction((f, keys) => inTurn(keys, (key) => f.refresh(key)))],
  "Cached.perKey, invalidate": [1000, withWarmFunction((f, keys) => inTurn(keys, (key) => f.invalidate(key)))],
  "Cached.perKey, invalidateAll": [2000, withWarmFunction((f) => Effect.andThen(f.invalidateAll, f.stats))],
  "Cached.single, callers": [
    2000,
    withFunction(
      (store) => Cached.single(() => Effect.sleep(0), { name: "f", ttl: TTL, store }),
      (f, keys) => atOnce(keys, () => f())
    )
  ],
  "Cached.batched, callers": [2000, withFunction(batched, (f, keys) => atOnce(keys, (key) => f(key)))],
  "Cached.batched, warm": [5000, withFunction(batched, (f, keys) => f.warm(keys))]
}

/** Their cost is in the size of one key or value. */
export const CONTENTS = {
  "a key's items": [2000, cold((store, keys) => there(store, new Set(keys), "value"))],
  "a value's rows": [
    1000,
    cold((store, keys) =>
      there(
        store,
        "k",
        keys.map((key) => ({ key, at: new Date(0) }))
      )
    )
  ],
  "a value's Options and collections": [
    500,
    cold((store, keys) => there(store, "k", HashMap.fromIterable(keys.map((key) => [key, Option.some(Chunk.of(1))]))))
  ]
}
