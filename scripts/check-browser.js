// Bundles the built root entry of each major for browsers, and uses each of its stores in Chromium. It also checks that
// a bundler leaves out what a program does not use.
import assert from "node:assert/strict"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { build } from "esbuild"
import { chromium } from "playwright-core"
import { ENTRIES } from "./examples.js"
import { HOMES, ROOT } from "./mirror.js"
import { findProgram, requirePrograms } from "./system-packages.js"

const PAGE = readFileSync(join(ROOT, "test/browser/page.js"), "utf8")
const ONLY_LRU = 'import { LRUStore } from "effect-cache-store"; globalThis.layer = LRUStore.layer({ maxSize: 1 })'
const UNUSED_BY_LRU = /internal\/(remote|features|data\/tinylfu\/TinyLfu|stores\/(tiered|custom))|\/devalue\//

/** For this platform, any import of a Node module fails the build. */
const bundle = async (major, code) => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: code.replace('"effect-cache-store"', `"${ENTRIES[major]}"`), resolveDir: HOMES[major] },
    bundle: true,
    minify: true,
    metafile: true,
    platform: "browser",
    logOverride: { "import-is-undefined": "silent" },
    tsconfigRaw: {},
    write: false
  })
  const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs)
  return {
    text: outputFiles[0].text,
    files: inputs.filter(([, input]) => input.bytesInOutput > 0).map(([path]) => path)
  }
}

requirePrograms("chromium")
const browser = await chromium.launch({ executablePath: findProgram("chromium") })
try {
  for (const major of [4, 3]) {
    const page = await browser.newPage()
    await page.addScriptTag({ content: (await bundle(major, PAGE)).text })
    const results = await page.evaluate("results")
    assert.deepEqual(Object.keys(results), ["TTLStore", "LRUStore", "TinyLFUStore", "fromBackend", "TieredStore"])
    for (const result of Object.values(results)) {
      assert.deepEqual(result, { batches: [[1, 2], [1], [2]], hit: new Date(2) })
    }
    const { text, files } = await bundle(major, ONLY_LRU)
    const kept = (pattern) => files.filter((path) => pattern.test(path))
    assert.deepEqual(kept(UNUSED_BY_LRU), [], "A bundle of LRUStore holds code that it does not use")
    assert.equal(kept(/checkMajor/).length, 1, "A bundle lacks the check of Effect's major")
    const size = `${Math.round(gzipSync(text).length / 1000)} kB gzipped`
    console.log(`${ENTRIES[major]} runs in Chromium ${browser.version()}. LRUStore and Effect bundle to ${size}`)
  }
} finally {
  await browser.close()
}
