/**
 * How much longer each public operation takes at ten times its usual size. `ONLY` is a pattern for the rows to run:
 * `ONLY='warm.*Redis' npm run bench -- scale`.
 */
import { randomUUID } from "node:crypto"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { Context, Effect, Layer } from "effect"
import { LRUStore, Store, TieredStore, TinyLFUStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { tsImport } from "tsx/esm/api"
import { seeded } from "../../soak/random.js"
import { keysOf, median, report } from "../measure.js"
import { HTTP } from "../scale/http.js"
import { CALLS, CONTENTS } from "../scale/operations.js"

const ONLY = new RegExp(process.env.ONLY ?? "")
const FACTOR = 10
const ROUNDS = 3
/** Ten times the data fits the processor's caches and the young heap less well. Quadratic work would give 100. */
const MOST_GROWTH = 20

const { startMemcached } = await tsImport("../../test/servers/support/processes.ts", import.meta.url)
const memcached = await startMemcached()
const directory = mkdtempSync(join(tmpdir(), "scale-"))

const redis = () => RedisStore.layer({ url: process.env.REDIS_URL, prefix: randomUUID() })

/** For each: a new, empty store, and the share of the usual number of calls that it makes. */
const STORES = {
  LRUStore: [() => LRUStore.layer({ maxSize: 1_000_000 }), 1],
  "TinyLFUStore with maxBytes": [() => TinyLFUStore.layer({ maxBytes: 2 ** 30 }), 1],
  Redis: [redis, 0.1],
  "a tier over Redis": [
    () => TieredStore.layer({ local: LRUStore.layer({ maxSize: 1_000_000 }), remote: redis() }),
    0.1
  ],
  Memcached: [() => MemcachedStore.layer({ servers: [memcached.address], prefix: randomUUID() }), 0.1],
  files: [
    () => Layer.provide(FileStore.layer({ directory: join(directory, randomUUID()) }), NodeFileSystem.layer),
    0.02
  ]
}

const shuffled = (keys) => {
  const random = seeded(1)
  return keys
    .map((key) => [random(), key])
    .sort(([a], [b]) => a - b)
    .map(([, key]) => key)
}

const millisOf = (layer, prepare, size) =>
  Effect.gen(function* () {
    const store = Context.get(yield* Layer.build(layer), Store.Store)
    // Connects, and makes the store's tokens.
    yield* store.set("first", "value", "1 hour")
    const timed = yield* prepare(store, shuffled(keysOf(size)))
    const start = performance.now()
    yield* timed
    return performance.now() - start
  }).pipe(Effect.scoped, Effect.runPromise)

/** The small size runs ten times for each run of the large, so that both meet as many collections of garbage. */
const growthOf = async (makeLayer, prepare, size) => {
  // The first run is for the compiler.
  await millisOf(makeLayer(), prepare, FACTOR * size)
  const growths = []
  for (let round = 0; round < ROUNDS; round++) {
    const large = await millisOf(makeLayer(), prepare, FACTOR * size)
    let small = 0
    for (let run = 0; run < FACTOR; run++) small += (await millisOf(makeLayer(), prepare, size)) / FACTOR
    growths.push(large / small)
  }
  return median(growths)
}

try {
  for (const [storeName, [makeLayer, share]] of Object.entries(STORES)) {
    for (const [name, [usual, prepare]] of Object.entries({ ...CALLS, ...HTTP, ...CONTENTS })) {
      const size = name in CONTENTS ? usual : Math.ceil(usual * share)
      const work = `${name}, ${size.toLocaleString("en")} to ${(FACTOR * size).toLocaleString("en")}, ${storeName}`
      if (!ONLY.test(work)) continue
      const ours = await growthOf(makeLayer, prepare, size)
      report({ work, peer: "linear growth", ours, theirs: FACTOR, unit: "×", atMost: MOST_GROWTH })
    }
  }
} finally {
  await memcached.stop()
  rmSync(directory, { recursive: true, force: true })
}
