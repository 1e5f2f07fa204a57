import { setImmediate as nextTurn } from "node:timers/promises"
import { Cache, Effect } from "effect"
import { LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { LRUCache } from "lru-cache"
import { keysOf, report, suite } from "../measure.js"

const TTL = "1 hour"
const value = Effect.succeed("value")

const used = Effect.promise(async () => {
  // Buffers are freed some time after their owners.
  for (let pass = 0; pass < 3; pass++) await nextTurn(globalThis.gc())
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
})

/** What a cache of `size` takes for each entry, after `keys` have gone through it. The keys exist beforehand. */
const bytesPerEntry = (open, size, keys) =>
  Effect.gen(function* () {
    const before = yield* used
    const put = yield* open(size)
    for (const key of keys) yield* put(key)
    const bytes = (yield* used) - before
    // Keeps the cache alive up to here.
    yield* put(keys[0])
    return bytes / size
  }).pipe(Effect.scoped)

const STORES = Object.entries({ LRUStore, TTLStore, TinyLFUStore })
const ours = (make, optionsOf) => (maxSize) =>
  Effect.map(make({ maxSize }), (store) => (key) => store.set(key, "value", optionsOf(key)))

const WINDOWS = { ttl: TTL, staleWhileRevalidate: "1 minute", staleIfError: "1 day" }
/** For each kind of entry: its options, and the most bytes that it should take. */
const KINDS = {
  plain: [() => TTL, 90],
  "stale windows": [() => WINDOWS, 110],
  "a shared tag": [() => ({ ttl: TTL, tags: ["products"] }), 130],
  "stale windows and a shared tag": [() => ({ ...WINDOWS, tags: ["products"] }), 130],
  "a tag of its own": [(key) => ({ ttl: TTL, tags: [key] })]
}

const lruCache = (max) =>
  Effect.map(
    Effect.sync(() => new LRUCache({ max, ttl: 3_600_000 })),
    (cache) => (key) => Effect.sync(() => cache.set(key, "value"))
  )
const effectCache = (capacity) =>
  Effect.map(
    Cache.make({ capacity, timeToLive: TTL, lookup: () => value }),
    (cache) => (key) => ("get" in cache ? cache.get(key) : Cache.get(cache, key))
  )

await suite(function* () {
  const all = keysOf(1_000_000)
  const cases = [
    ["100,000 entries", 100_000, all.slice(0, 100_000), Object.keys(KINDS)],
    ["100,000 entries after 300,000 evictions", 100_000, all.slice(0, 400_000), Object.keys(KINDS).slice(0, 4)],
    ["1,000,000 entries", 1_000_000, all, ["plain"]]
  ]
  for (const [, { make }] of STORES) {
    for (const [optionsOf] of Object.values(KINDS))
      yield* bytesPerEntry(ours(make, optionsOf), 1000, all.slice(0, 5000))
  }
  for (const [label, size, keys, kinds] of cases) {
    const theirs = yield* bytesPerEntry(lruCache, size, keys)
    for (const kind of kinds) {
      const [optionsOf, atMost] = KINDS[kind]
      for (const [name, { make }] of STORES) {
        const bytes = yield* bytesPerEntry(ours(make, optionsOf), size, keys)
        const row = { work: `memory, ${name}, ${kind}, ${label}`, ours: bytes, unit: "B" }
        report({ ...row, peer: "lru-cache", theirs, atMost })
        if (name === "LRUStore" && kind === "plain" && keys.length === 100_000)
          report({ ...row, peer: "Effect's Cache", theirs: yield* bytesPerEntry(effectCache, size, keys) })
      }
    }
  }
})

const text = (seed, length, letter = "x") => JSON.parse(JSON.stringify(`${seed} `.padEnd(length, letter)))
const json = (value) => JSON.parse(JSON.stringify(value))
const SHAPES = {
  "short strings": (n) => text(n, 20),
  "2 kB strings": (n) => text(n, 2000),
  "two-byte strings": (n) => text(n, 500, "語"),
  "1 kB of bytes": () => new Uint8Array(1000),
  "arrays of numbers": (n) => json(Array.from({ length: 100 }, (_, at) => n + at / 3)),
  "rows of JSON": (n) =>
    json(
      Array.from({ length: 10 }, (_, at) => ({
        id: n + at,
        name: text(n + at, 30),
        price: at + 0.5,
        tags: ["new", "sale"],
        stock: { left: at }
      }))
    ),
  "dictionaries of JSON": (n) =>
    json(Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`field ${n} ${at}`, at])))
}

for (const [shape, make] of Object.entries(SHAPES)) {
  await suite(function* () {
    const count = 5000
    const store = yield* LRUStore.make({ maxBytes: 2 ** 40 })
    const before = yield* used
    for (let n = 0; n < count; n++) yield* store.set(text(n, 16), make(n), TTL)
    const theirs = ((yield* used) - before) / count
    report({
      work: `size estimate, ${shape}`,
      peer: "the heap",
      ours: (yield* store.stats).bytes / count,
      theirs,
      unit: "B",
      atMost: Math.round(2 * theirs)
    })
  })
}
