// Bundles the built root entry of each major for browsers, and uses its stores and `HttpClientCache` in Chromium.
import assert from "node:assert/strict"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { createServer } from "node:http"
import { join } from "node:path"
import { build } from "esbuild"
import { chromium } from "playwright-core"
import { ENTRIES } from "./examples.js"
import { HOMES, ROOT } from "./mirror.js"
import { findProgram, requirePrograms } from "./system-packages.js"

/** The pages are written for Effect 3. */
const codeOf = (major, file) =>
  readFileSync(join(ROOT, "test/browser", file), "utf8")
    .replaceAll('"effect-cache-store', `"${ENTRIES[major]}`)
    .replaceAll('"@effect/platform/', major === 4 ? '"effect/http/' : "$&")

/** For this platform, any import of a Node module fails the build. */
const bundle = async (major, file) => {
  const { outputFiles } = await build({
    stdin: { contents: codeOf(major, file), resolveDir: HOMES[major] },
    bundle: true,
    minify: true,
    platform: "browser",
    logLevel: "error",
    tsconfigRaw: {},
    write: false
  })
  return outputFiles[0].text
}

const resultsOf = async (page, major, file) => {
  await page.addScriptTag({ content: await bundle(major, file) })
  return page.evaluate("results")
}

const checkStores = async (page, major) => {
  const results = await resultsOf(page, major, "page.js")
  assert.deepEqual(Object.keys(results), ["TTLStore", "LRUStore", "TinyLFUStore", "fromBackend", "TieredStore"])
  for (const result of Object.values(results)) {
    assert.deepEqual(result, { batches: [[1, 2], [1], [2]], hit: new Date(2) })
  }
}

/** It answers with the number of the call for that path. Nothing has a lifetime, so the browser's cache has no hits. */
const startOrigin = async () => {
  const calls = {}
  const server = createServer(({ headers, method, url }, response) => {
    if (method !== "OPTIONS") calls[url] = (calls[url] ?? 0) + 1
    response.setHeader("access-control-allow-origin", "*").setHeader("access-control-expose-headers", "etag")
    response.setHeader("access-control-allow-headers", "b3, traceparent").setHeader("content-type", "text/html")
    if (url === "/moved") response.writeHead(302, { location: "/target" })
    if (url === "/validated") {
      response.writeHead(headers["if-none-match"] === '"v1"' ? 304 : 200, { etag: '"v1"', "cache-control": "no-cache" })
    }
    response.end(url === "/validated" ? "valid" : `${calls[url]}`)
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  return { calls, url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() }
}

const checkHttpClient = async (page, major) => {
  const [own, other] = await Promise.all([startOrigin(), startOrigin()])
  try {
    await page.goto(own.url)
    await page.evaluate(`globalThis.otherOrigin = "${other.url}"`)
    assert.deepEqual(await resultsOf(page, major, "httpClient.js"), {
      together: ["1", "1", "1"],
      hit: "1",
      keys: ["2", "3", "2"],
      afterPost: ["5", "5"],
      confirmed: "api; fwd=stale; fwd-status=304; stored",
      redirected: ["1", "2"],
      otherOrigin: ["1", "1"],
      // Another origin is sent no conditions, which it would have to allow.
      validatedElsewhere: "api; fwd=stale; stored"
    })
    assert.deepEqual([own.calls["/validated"], other.calls["/validated"]], [2, 2])
  } finally {
    own.stop()
    other.stop()
  }
}

requirePrograms("chromium")
const browser = await chromium.launch({ executablePath: findProgram("chromium") })
try {
  for (const major of [4, 3]) {
    for (const check of [checkStores, checkHttpClient]) await check(await browser.newPage(), major)
    console.log(`${ENTRIES[major]} runs in Chromium ${browser.version()}`)
  }
} finally {
  await browser.close()
}
