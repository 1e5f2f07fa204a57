// Bundles the built root entry of each major for browsers, and uses each of its stores in Chromium.
import assert from "node:assert/strict"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { build } from "esbuild"
import { chromium } from "playwright-core"
import { ENTRIES } from "./examples.js"
import { HOMES, ROOT } from "./mirror.js"
import { findProgram, requirePrograms } from "./system-packages.js"

const PAGE = readFileSync(join(ROOT, "test/browser/page.js"), "utf8")

/** For this platform, any import of a Node module fails the build. */
const bundle = async (major, code) => {
  const { outputFiles } = await build({
    stdin: { contents: code.replace('"effect-cache-store"', `"${ENTRIES[major]}"`), resolveDir: HOMES[major] },
    bundle: true,
    minify: true,
    platform: "browser",
    logLevel: "error",
    tsconfigRaw: {},
    write: false
  })
  return outputFiles[0].text
}

requirePrograms("chromium")
const browser = await chromium.launch({ executablePath: findProgram("chromium") })
try {
  for (const major of [4, 3]) {
    const page = await browser.newPage()
    await page.addScriptTag({ content: await bundle(major, PAGE) })
    const results = await page.evaluate("results")
    assert.deepEqual(Object.keys(results), ["TTLStore", "LRUStore", "TinyLFUStore", "fromBackend", "TieredStore"])
    for (const result of Object.values(results)) {
      assert.deepEqual(result, { batches: [[1, 2], [1], [2]], hit: new Date(2) })
    }
    console.log(`${ENTRIES[major]} runs in Chromium ${browser.version()}`)
  }
} finally {
  await browser.close()
}
