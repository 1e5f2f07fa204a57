// Bundles the built root entry for browsers, and uses each of its stores in Chromium.
import assert from "node:assert/strict"
import { build } from "esbuild"
import { chromium } from "playwright-core"
import { findProgram, requirePrograms } from "./system-packages.js"

requirePrograms("chromium")
// For this platform, any import of a Node module fails the build.
const { outputFiles } = await build({
  entryPoints: ["test/browser/page.js"],
  bundle: true,
  minify: true,
  platform: "browser",
  tsconfigRaw: {},
  write: false
})
const browser = await chromium.launch({ executablePath: findProgram("chromium") })
try {
  const page = await browser.newPage()
  await page.addScriptTag({ content: outputFiles[0].text })
  const results = await page.evaluate("results")
  assert.deepEqual(Object.keys(results), ["TTLStore", "LRUStore", "TinyLFUStore", "fromBackend", "TieredStore"])
  for (const result of Object.values(results)) {
    assert.deepEqual(result, { batches: [[1, 2], [1], [2]], hit: new Date(2) })
  }
  console.log(`The root entry runs in Chromium ${browser.version()}`)
} finally {
  await browser.close()
}
