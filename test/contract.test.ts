import { expect, it } from "@effect/vitest"
import { Layer } from "effect"
import { LRUStore, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as Conformance from "effect-cache-store/Conformance"
import { keyValueStore } from "../examples/adapters/keyValueStore.js"
import { lruCacheStore } from "../examples/adapters/lruCacheStore.js"
import { runsOn } from "./support/combinations.js"
import { temporaryFileStore } from "./support/files.js"
import { memoryKeyValueStore } from "./support/major.js"

const local = LRUStore.layer({ maxSize: 1000 })

Conformance.suite("TTLStore", TTLStore.layer())
Conformance.suite("LRUStore", local)
Conformance.suite("TinyLFUStore", TinyLFUStore.layer({ maxSize: 1000 }))
Conformance.suite("FileStore", temporaryFileStore)
Conformance.suite("the KeyValueStore adapter", Layer.provide(keyValueStore, memoryKeyValueStore))
if (runsOn(4)) {
  Conformance.suite("TinyLFUStore by bytes", TinyLFUStore.layer({ maxBytes: 4_000_000, onRemove: () => {} }))
  Conformance.suite("the lru-cache adapter", lruCacheStore(1000))
}
if (runsOn(3)) {
  Conformance.suite("TieredStore over memory", TieredStore.layer({ local, remote: TTLStore.layer() }))
}
if (runsOn()) Conformance.suite("TieredStore over files", TieredStore.layer({ local, remote: temporaryFileStore }))

const countTests = (task) => (task.type === "test" ? 1 : task.tasks.reduce((sum, child) => sum + countTests(child), 0))

// A way of declaring tests that one major of @effect/vitest lacks would declare none, and not say so.
it("the suite declares as many tests for each store, and some on every topic", ({ task }) => {
  const suites = task.file.tasks.filter(({ type }) => type === "suite")
  expect(new Set(suites.map(countTests)).size).toBe(1)
  expect(suites[0].tasks.length).toBeGreaterThan(15)
  expect(suites[0].tasks.filter((topic) => countTests(topic) === 0)).toEqual([])
})
