/** `npm run soak [-- PART...]`. Every part is bounded, and seeded by `SEED`. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { requirePrograms } from "../scripts/system-packages.js"
import { startMemcached, startRedis } from "../test/servers/support/processes.js"
import { FLEETS, soakFleet } from "./fleet/run.js"

const seed = Number(process.env.SEED ?? 1)
const NODE_FLAGS = ["--expose-gc", "--max-old-space-size=256"]

const node = async (args, env = {}) => {
  const [code] = await once(
    spawn(process.execPath, args.map(String), { stdio: "inherit", env: { ...process.env, ...env } }),
    "exit"
  )
  if (code !== 0) throw new Error(`node ${args.join(" ")} exited with ${code}`)
}

const report = (name, { reads, invalidations, shared, unacknowledged, violations }) =>
  console.log(
    `${name}: ${reads} reads, ${invalidations} invalidations, ${violations.length} violations; exempt: ${shared} shared, ${unacknowledged} unacknowledged`
  )

const parts = {
  async keys() {
    for (const pair of [
      ["TTLStore", "LRUStore"],
      ["TinyLFUStore", "Cached.perKey"]
    ]) {
      await Promise.all(pair.map((subject) => node([...NODE_FLAGS, "soak/keys.js", subject, 10_000_000, seed])))
    }
  },
  async closing() {
    requirePrograms("redis-server", "memcached")
    const [redis, memcached] = await Promise.all([startRedis(), startMemcached()])
    const directory = mkdtempSync(join(tmpdir(), "cache-soak-"))
    try {
      await node([...NODE_FLAGS, "soak/closing.js", 10_000, redis.url, memcached.address, directory])
    } finally {
      await Promise.all([redis.stop(), memcached.stop()])
      rmSync(directory, { recursive: true })
    }
  },
  outages: () => node([...NODE_FLAGS, "--import", "tsx", "soak/outages.ts"]),
  async fleet() {
    requirePrograms("redis-server", "memcached")
    for (const [name, fleet] of Object.entries(FLEETS)) {
      const verdict = await soakFleet(fleet, { rounds: 5, seed })
      report(name, verdict)
      if (verdict.violations.length > 0) throw new Error(JSON.stringify(verdict.violations.slice(0, 5)))
    }
    const verdict = await soakFleet(FLEETS.Redis, { rounds: 1, seed, unfenced: true })
    report("Redis with fencing taken out", verdict)
    if (verdict.violations.length === 0) throw new Error("the checker did not find the fault")
  },
  // Stated limits, and damaged bytes for each format, at a hundred times the length of `npm test`.
  limits: () =>
    node(["node_modules/vitest/vitest.mjs", "run", "formats", "limits"], {
      FUZZ_RUNS: "50000",
      FUZZ_SEED: String(seed)
    })
}

const asked = process.argv.slice(2)
const unknown = asked.find((name) => !Object.hasOwn(parts, name))
if (unknown !== undefined) throw new Error(`no part "${unknown}"; the parts are ${Object.keys(parts).join(", ")}`)
for (const name of asked.length > 0 ? asked : Object.keys(parts)) await parts[name]()
