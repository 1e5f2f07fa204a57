import { KeyValueStore } from "@effect/platform"
import { Layer } from "effect"
import { LRUStore, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as Conformance from "effect-cache-store/Conformance"
import { keyValueStore } from "../examples/adapters/keyValueStore.js"
import { lruCacheStore } from "../examples/adapters/lruCacheStore.js"
import { temporaryFileStore } from "./support/files.js"

const local = LRUStore.layer({ maxSize: 1000 })

Conformance.suite("TTLStore", TTLStore.layer())
Conformance.suite("LRUStore", local)
Conformance.suite("TinyLFUStore", TinyLFUStore.layer({ maxSize: 1000 }))
Conformance.suite("TinyLFUStore by bytes", TinyLFUStore.layer({ maxBytes: 1_000_000, onRemove: () => {} }))
Conformance.suite("FileStore", temporaryFileStore)
Conformance.suite("TieredStore over files", TieredStore.layer({ local, remote: temporaryFileStore }))
Conformance.suite("TieredStore over memory", TieredStore.layer({ local, remote: TTLStore.layer() }))
Conformance.suite("the lru-cache adapter", lruCacheStore(1000))
Conformance.suite("the KeyValueStore adapter", Layer.provide(keyValueStore, KeyValueStore.layerMemory))
