import { BentoCache, bentostore } from "bentocache"
import { memoryDriver } from "bentocache/drivers/memory"
import { createCache } from "cache-manager"
import { Effect } from "effect"
import { Cached, LRUStore, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { LRUCache } from "lru-cache"
import { getFrom, makeEffectCache, structuralKey } from "../major.js"
import { chooser, inEffect, inPromises, keysOf, race, report, suite } from "../measure.js"

const SIZE = 100_000
const CALLS = 20_000
const TTL = "1 hour"
const TTL_MILLIS = 3_600_000

const keys = keysOf(SIZE)
const compute = Effect.succeed("value")
const next = chooser(keys)
const nextId = chooser([...keys.keys()])
const bounded = { maxSize: SIZE }
const effectCache = makeEffectCache(SIZE, () => compute)

await suite(function* () {
  const few = keys.slice(0, 1000)
  const nextOfFew = chooser(few)
  const store = yield* LRUStore.make({ maxSize: few.length })
  const cache = yield* makeEffectCache(few.length, () => compute)
  const subjects = {
    ours: inEffect(CALLS, () => store.getOrCompute(nextOfFew(), compute, TTL)),
    theirs: inEffect(CALLS, () => getFrom(cache, nextOfFew()))
  }
  const nanos = yield* Effect.promise(() => race(CALLS, subjects))
  report({ work: "hit, LRUStore, 1,000 entries", peer: "Effect's Cache", unit: "ns", ...nanos })
})

await suite(function* () {
  const of = (store) => (key) => store.getOrCompute(key, compute, TTL)
  const remote = RedisStore.layer({ url: process.env.REDIS_URL, prefix: "hits", timeout: "30 seconds" })
  const cache = yield* effectCache
  const lru = new LRUCache({ max: SIZE, ttl: TTL_MILLIS, fetchMethod: async () => "value" })
  const map = new Map(keys.map((key) => [key, "value"]))
  const tier = yield* TieredStore.make({ local: LRUStore.layer(bounded), remote, localTtl: TTL })
  yield* Effect.forEach(keys, (key) => tier.set(key, "value", TTL), { concurrency: 64, discard: true })
  const ours = {
    LRUStore: of(yield* LRUStore.make(bounded)),
    TTLStore: of(yield* TTLStore.make(bounded)),
    TinyLFUStore: of(yield* TinyLFUStore.make(bounded)),
    "a namespace": of((yield* LRUStore.make(bounded)).namespace("cards")),
    "a local tier": of(tier),
    "Cached.perKey": yield* Cached.perKey(() => compute, { name: "f", ttl: TTL, store: LRUStore.make(bounded) })
  }
  const calls = {
    ...ours,
    "Effect's Cache": (key) => getFrom(cache, key),
    "lru-cache's fetch, from Effect": (key) => Effect.promise(() => lru.fetch(key)),
    "Effect.sync around a Map": (key) => Effect.sync(() => map.get(key))
  }
  for (const call of Object.values(calls)) yield* Effect.forEach(keys, (key) => call(key), { discard: true })
  const subjects = Object.entries(calls).map(([name, call]) => [name, inEffect(CALLS, () => call(next()))])
  const nanos = yield* Effect.promise(() => race(CALLS, Object.fromEntries(subjects)))
  const row = (name, peer) => report({ work: `hit, ${name}`, peer, ours: nanos[name], theirs: nanos[peer], unit: "ns" })
  for (const name of Object.keys(ours)) row(name, "Effect's Cache")
  row("LRUStore", "lru-cache's fetch, from Effect")
  row("LRUStore", "Effect.sync around a Map")
})

await suite(function* () {
  const [store, cache] = yield* Effect.all([LRUStore.make(bounded), effectCache])
  const ours = (id) => store.getOrCompute({ id, locale: "en" }, compute, TTL)
  const theirs = (id) => getFrom(cache, structuralKey({ id, locale: "en" }))
  for (const call of [ours, theirs]) yield* Effect.forEach(keys.keys(), call, { discard: true })
  const subjects = { ours: inEffect(CALLS, () => ours(nextId())), theirs: inEffect(CALLS, () => theirs(nextId())) }
  report({
    work: "hit, object key",
    peer: "Effect's Cache",
    unit: "ns",
    ...(yield* Effect.promise(() => race(CALLS, subjects)))
  })
})

await suite(function* () {
  const store = yield* LRUStore.make(bounded)
  const factory = async () => "value"
  const lru = new LRUCache({ max: SIZE, ttl: TTL_MILLIS, fetchMethod: factory })
  const manager = createCache({ ttl: TTL_MILLIS })
  const local = memoryDriver({ maxItems: SIZE, serialize: false })
  const bento = new BentoCache({ default: "memory", stores: { memory: bentostore().useL1Layer(local) } })
  const peers = {
    "lru-cache's fetch": (key) => lru.fetch(key),
    "cache-manager's wrap": (key) => manager.wrap(key, factory),
    "bentocache's getOrSet": (key) => bento.getOrSet({ key, factory, ttl: TTL_MILLIS })
  }
  yield* Effect.forEach(keys, (key) => store.set(key, "value", TTL), { discard: true })
  const nanos = yield* Effect.promise(async () => {
    for (const call of Object.values(peers)) for (const key of keys) await call(key)
    const subjects = Object.entries(peers).map(([name, call]) => [name, inPromises(CALLS, () => call(next()))])
    return race(CALLS, {
      ours: inEffect(CALLS, () => store.getOrCompute(next(), compute, TTL)),
      ...Object.fromEntries(subjects)
    })
  })
  for (const peer of Object.keys(peers))
    report({ work: "hit, LRUStore", peer: `${peer}, awaited`, ours: nanos.ours, theirs: nanos[peer], unit: "ns" })
})
