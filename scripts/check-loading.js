// Keeps the built package cheap to load: the smallest bundle stays small, and the index imports nothing heavy. The time
// that an import takes is in the benchmark "loading".
import assert from "node:assert/strict"
import { BUNDLES, bundleOf } from "../bench/bundles.js"
import { HOMES } from "./mirror.js"

/** On Effect 4. It is a little over today's size, so that growth is noticed. Effect 3's runtime alone is larger. */
const MAX_GZIPPED_BYTES = 62_000
/** Words that only code has which a `TTLStore` does not use. */
const UNUSED = ["not an encoded value", "Store.fromBackend", "TieredStore", "TinyLFUStore"]
/** Each of these doubles the time to import the index, or worse. */
const HEAVY = /node_modules\/effect\/dist\/(esm\/)?(index|Schema|Config)\.js$/

for (const major of [4, 3]) {
  const { text, gzippedBytes, filesRead } = await bundleOf(BUNDLES.smallest, HOMES[major])
  const size = `On Effect ${major}, the smallest bundle is ${(gzippedBytes / 1000).toFixed(1)} kB gzipped`
  console.log(size)
  assert.ok(major === 3 || gzippedBytes <= MAX_GZIPPED_BYTES, `${size}, which is over ${MAX_GZIPPED_BYTES / 1000}`)
  const unused = UNUSED.filter((word) => text.includes(word))
  assert.deepEqual(
    unused,
    [],
    "The smallest bundle holds code that it does not use. Does a module do work as it loads?"
  )
  const heavy = filesRead.filter((path) => HEAVY.test(path))
  assert.deepEqual(heavy, [], "The index imports a module of Effect that is slow to load")
}
