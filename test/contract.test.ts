import { expect, it } from "@effect/vitest"
import { Layer } from "effect"
import { LRUStore, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as Conformance from "effect-cache-store/Conformance"
import { keyValueStore } from "../examples/adapters/keyValueStore.js"
import { lruCacheStore } from "../examples/adapters/lruCacheStore.js"
import { temporaryFileStore } from "./support/files.js"
import { memoryKeyValueStore } from "./support/major.js"

const RULES = 153

const local = LRUStore.layer({ maxSize: 1000 })

Conformance.suite("TTLStore", TTLStore.layer())
Conformance.suite("LRUStore", local)
Conformance.suite("TinyLFUStore", TinyLFUStore.layer({ maxSize: 1000 }))
Conformance.suite("TinyLFUStore by bytes", TinyLFUStore.layer({ maxBytes: 4_000_000, onRemove: () => {} }))
Conformance.suite("FileStore", temporaryFileStore)
Conformance.suite("TieredStore over files", TieredStore.layer({ local, remote: temporaryFileStore }))
Conformance.suite("TieredStore over memory", TieredStore.layer({ local, remote: TTLStore.layer() }))
Conformance.suite("the lru-cache adapter", lruCacheStore(1000))
Conformance.suite("the KeyValueStore adapter", Layer.provide(keyValueStore, memoryKeyValueStore))

const countTests = (task) => (task.type === "test" ? 1 : task.tasks.reduce((sum, child) => sum + countTests(child), 0))

it("the suite declares a test for every rule, for each store", ({ task }) => {
  const suites = task.file.tasks.filter(({ type }) => type === "suite")
  expect(suites.map(countTests)).toEqual(Array(9).fill(RULES))
})
