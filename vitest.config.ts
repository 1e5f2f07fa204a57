import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const src = fileURLToPath(new URL("./src", import.meta.url))

export default defineConfig({
  resolve: {
    alias: [
      { find: /^effect-cache-store$/, replacement: `${src}/index.ts` },
      { find: /^effect-cache-store\/(.*)$/, replacement: `${src}/$1.ts` }
    ]
  },
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    projects: [
      { extends: true, test: { name: "local", include: ["test/**/*.test.ts"], exclude: ["test/servers/**"] } },
      {
        extends: true,
        test: { name: "servers", include: ["test/servers/**/*.test.ts"], globalSetup: "test/servers/setup.ts" }
      }
    ]
  }
})
