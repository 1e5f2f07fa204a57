/**
 * Plays the generated graphs on the last release, to show that they find its faults. These tests are meant to fail:
 * `RUNS=100 node scripts/on.js 4 vitest run --config test/model/released.config.ts`.
 */
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import { releasedDirectory } from "../../scripts/released.js"
import project from "../../vitest.config.js"

const major = Number(process.env.EFFECT_MAJOR ?? 3)
const dist = `${releasedDirectory({ commit: "bf01516", major })}/dist${major === 4 ? "/v4" : ""}`

export default defineConfig({
  root: fileURLToPath(new URL("../..", import.meta.url)),
  resolve: {
    alias: [
      { find: /^effect-cache-store$/, replacement: `${dist}/index.js` },
      { find: /^effect-cache-store\/(layers\/(File|Memcached|Redis)Store)$/, replacement: `${dist}/$1.js` },
      ...project.resolve.alias
    ]
  },
  test: {
    include: ["test/{model,servers}/graphs.test.ts"],
    globalSetup: "test/servers/setup.ts",
    testTimeout: project.test.testTimeout,
    // The release has none of these.
    testNamePattern: /^(?!.*PostgreSQL)/,
    env: { WITHOUT: `touch,expire,resolver,${process.env.WITHOUT ?? ""}` }
  }
})
