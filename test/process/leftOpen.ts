/** A script that uses a store, and ends without closing it. */
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Layer, ManagedRuntime, Option } from "effect"
import { LRUStore, Store, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { scopedLayer } from "../../src/internal/runtime/effect.js"

const { directory } = JSON.parse(process.argv[2])

const files = (name, options = {}) =>
  Layer.provide(FileStore.layer({ directory: `${directory}/${name}`, ...options }), NodeFileSystem.layer)
const backend = (methods) => {
  const values = new Map()
  const make = Store.fromBackend({
    holds: "text",
    get: (key) => Effect.sync(() => (values.has(key) ? Option.some(values.get(key)) : Option.none())),
    set: (key, text) => Effect.sync(() => values.set(key, text)),
    delete: (key) => Effect.sync(() => values.delete(key)),
    keys: () => Effect.sync(() => values.keys()),
    ...methods
  })
  return scopedLayer(Store.Store, make)
}
const down = () => Effect.fail("down")

const LAYERS = [
  TTLStore.layer({ onRemove: () => {} }),
  LRUStore.layer({ maxSize: 10 }),
  TinyLFUStore.layer({ maxSize: 10 }),
  files("plain"),
  files("always due for a cleanup", { cleanupInterval: 1 }),
  TieredStore.layer({ local: LRUStore.layer({ maxSize: 10 }), remote: files("behind a tier") }),
  backend({}),
  backend({ get: down, set: down, delete: down, keys: undefined })
]

const use = Effect.gen(function* () {
  const store = yield* Store.Store
  // Enough failures to open a circuit, and to leave invalidations that are retried.
  for (const key of [1, 2, 3, 4]) yield* Effect.exit(store.delete(key))
  yield* Effect.exit(store.getOrCompute("failing", Effect.fail("no"), { ttl: "1 hour", failureTtl: "1 hour" }))
  return yield* store.getOrCompute("k", Effect.succeed("v"), { ttl: "1 hour", staleWhileRevalidate: "1 hour" })
})

console.log = console.error
const values = []
for (const layer of LAYERS) values.push(await ManagedRuntime.make(layer).runPromise(use))
process.stdout.write(JSON.stringify(values))
