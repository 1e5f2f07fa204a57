import { availableParallelism } from "node:os"
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import { BaseSequencer } from "vitest/node"

const src = fileURLToPath(new URL("./src", import.meta.url))
/** In the mirror these have lost the `.v4` from their names. */
const EFFECT_4_ONLY = "**/*.v4.*"
/** These change Effect 4 itself for good, so each needs a process of its own. */
const ISOLATED = ["test/http/compiledSchemas.test.ts", "test/http/handlers.test.ts"]

// Effect 4's vitest reports failures with this, which Node 20 lacks.
Map.groupBy ??= (items, keyOf) => {
  const groups = new Map()
  for (const [index, item] of [...items].entries()) {
    const key = keyOf(item, index)
    if (groups.has(key)) groups.get(key).push(item)
    else groups.set(key, [item])
  }
  return groups
}

/** On a new clone vitest starts with the largest files. These are small and slow, and would run last, beside idle cores. */
const SLOW = /\/(contract|soak|sqlSoak|mixedFleet|storefront(\.v3)?)\.test\.ts$/

class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (SLOW.test(moduleId) ? 0 : 1)
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b))
  }
}

/** Tests against servers spend much of their time waiting, so even two cores are best used by four workers. */
const WORKERS = Math.max(4, availableParallelism() - 1)

export default defineConfig({
  resolve: {
    alias: [
      { find: /^effect-cache-store(?:\/v4)?$/, replacement: `${src}/index.ts` },
      { find: /^effect-cache-store(?:\/v4)?\/(.*)$/, replacement: `${src}/$1.ts` }
    ]
  },
  test: {
    maxWorkers: WORKERS,
    // Effect 3's vitest can end an idle worker twice, and crash, unless it has to keep them all.
    minWorkers: process.argv.some((word) => word.startsWith("--maxWorkers")) ? 1 : WORKERS,
    // Loading Effect anew for each file would take a third of the time. So a test must undo what it changes in the process.
    isolate: false,
    sequence: { sequencer: SlowFirst },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: {
          name: "local",
          include: ["test/**/*.test.ts"],
          exclude: ["test/servers/**", EFFECT_4_ONLY, ...ISOLATED]
        }
      },
      { extends: true, test: { name: "local-isolated", include: ISOLATED, isolate: true } },
      {
        extends: true,
        test: {
          name: "servers",
          include: ["test/servers/**/*.test.ts"],
          exclude: [EFFECT_4_ONLY],
          globalSetup: "test/servers/setup.ts"
        }
      }
    ]
  }
})
