// Runs on Bun, for `scripts/check-bun.js`. It uses each way in which a `FileStore` reads and writes its files.
import assert from "node:assert/strict"
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { Effect, Option } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"

const directory = mkdtempSync(join(tmpdir(), "bun-store-"))
const files = () => readdirSync(directory).map((name) => readFileSync(join(directory, name), "utf8"))

const withStore = (use) =>
  Effect.flatMap(FileStore.make({ directory, maxBytes: 10_000 }), use).pipe(
    Effect.scoped,
    Effect.provide(NodeFileSystem.layer),
    Effect.runPromise
  )
const set = (keys, options) => (store) => Effect.forEach(keys, (key) => store.set(key, "x".repeat(900), options))
const held = (keys) => (store) => Effect.filter(keys, (key) => Effect.map(store.peek(key), Option.isSome))

try {
  // The second write extends the tokens of the first, in place.
  await withStore(set(["brief"], { ttl: "1 minute", tags: ["t"] }))
  await withStore(set(["lasting"], { ttl: "1 day", tags: ["t"] }))
  for (const text of files()) assert.match(text, /^ecsf1 \d{16} /)
  assert.deepEqual(await withStore(held(["brief", "lasting"])), ["brief", "lasting"])
  await withStore((store) => store.invalidateTags(["t"]))
  assert.deepEqual(await withStore(held(["brief", "lasting"])), [])
  await withStore((store) => store.purge)
  assert.deepEqual(files(), [])

  await withStore(set([0, 1, 2, 3, 4, 5, 6, 7, 8], "1 day"))
  await withStore((store) => store.get(0))
  await withStore(set([9, 10], "1 day"))
  assert.deepEqual(await withStore(held([0, 1, 2, 3, 10])), [0, 3, 10])
} finally {
  rmSync(directory, { recursive: true })
}
