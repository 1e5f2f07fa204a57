/**
 * `npm run soak [-- PART...]`. Every part is bounded, and seeded by `SEED`. `KEYS` sizes `keys`, `READS` sizes `sql`, and
 * `ROUNDS` sizes `fleet`, `failovers` and `gap`. `ONLY` is a pattern for the names of the fleets, or of the checker's
 * mechanisms, to run.
 */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { requirePrograms } from "../scripts/system-packages.js"
import { startMemcached, startRedis } from "../test/servers/support/processes.js"
import { OWN_VERSION } from "../test/servers/support/versions.js"
import { FAILOVER_FLEETS, FLEETS } from "./fleet/fleets.js"
import { fleetWithout, SYMPTOMS, soakFleet } from "./fleet/run.js"
import { reportSql, SQL_FLEETS, soakSql } from "./sql/run.js"

const seed = Number(process.env.SEED ?? 1)
const rounds = Number(process.env.ROUNDS ?? 4)
const keyCount = Number(process.env.KEYS ?? 10_000_000)
const reads = Number(process.env.READS ?? 100_000)
const NODE_FLAGS = ["--expose-gc", "--max-old-space-size=256"]

const run = async (program, args, env = {}) => {
  const child = spawn(program, args.map(String), { stdio: "inherit", env: { ...process.env, ...env } })
  const [code] = await once(child, "exit")
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} exited with ${code}`)
}

const node = (args) => run(process.execPath, [...NODE_FLAGS, ...args])

const report = (name, verdict) => {
  const { reads, inherited, added, acknowledged, replayed, shared, unacknowledged, inGap, gaps, violations } = verdict
  const sorted = gaps.map(Math.round).sort((a, b) => a - b)
  const ofGaps = `reconnected after ${sorted[sorted.length >> 1]} ms, at most ${sorted.at(-1)}; ${inGap} older values until then`
  console.log(
    [
      `${name}: ${reads} reads, of which ${inherited} inherited and ${added} with added tags came from another process`,
      `${acknowledged} invalidations acknowledged and ${replayed} replayed`,
      `${violations.length} violations`,
      `exempt: ${shared} shared, ${unacknowledged} unacknowledged`,
      ...(gaps.length > 0 ? [ofGaps] : [])
    ].join("; ")
  )
}

/** Their members are on both majors, so they run once, in Effect 4's turn. */
const withFleets = async (soak) => {
  if (OWN_VERSION !== "Effect 4") return
  requirePrograms("redis-server", "memcached")
  const faults = []
  await soak(faults)
  if (faults.length > 0) throw new Error(faults.join("\n"))
}

const isChosen = (name) => new RegExp(process.env.ONLY ?? "").test(name)

const soakAll = (fleets) =>
  withFleets(async (faults) => {
    for (const name of Object.keys(fleets).filter(isChosen)) {
      const verdict = await soakFleet(fleets[name], { rounds, seed })
      report(name, verdict)
      faults.push(...verdict.violations.slice(0, 5).map((violation) => `${name}: ${JSON.stringify(violation)}`))
    }
  })

const parts = {
  async keys() {
    for (const pair of [
      ["TTLStore", "LRUStore"],
      ["TinyLFUStore", "Cached.perKey"]
    ]) {
      await Promise.all(pair.map((subject) => node(["soak/keys.js", subject, keyCount, seed])))
    }
  },
  async closing() {
    requirePrograms("redis-server", "memcached")
    const [redis, memcached] = await Promise.all([startRedis(), startMemcached()])
    const directory = mkdtempSync(join(tmpdir(), "cache-soak-"))
    try {
      await node(["soak/closing.js", 10_000, redis.url, memcached.address, directory])
    } finally {
      await Promise.all([redis.stop(), memcached.stop()])
      rmSync(directory, { recursive: true })
    }
  },
  outages: () => node(["--import", "tsx", "soak/outages.ts"]),
  fleet: () => soakAll(FLEETS),
  failovers: () => soakAll(FAILOVER_FLEETS),
  gap: () => node(["--import", "tsx", "soak/failoverGap.ts", rounds]),
  checker: () =>
    withFleets(async (faults) => {
      for (const without of Object.keys(SYMPTOMS).filter(isChosen)) {
        const verdict = await soakFleet(fleetWithout(without), { seed, without })
        report(`Redis without ${without}`, verdict)
        if (verdict.symptoms.length === 0) faults.push(`the checker found nothing wrong without ${without}`)
      }
    }),
  sql: () =>
    withFleets(async (faults) => {
      for (const name of Object.keys(SQL_FLEETS).filter(isChosen)) {
        faults.push(...reportSql(name, await soakSql(SQL_FLEETS[name], { seed, reads })))
      }
    }),
  // Stated limits, and damaged bytes for each format, at a hundred times the length of `npm test`.
  limits: () => run("vitest", ["run", "formats", "limits"], { FUZZ_RUNS: "50000", FUZZ_SEED: String(seed) })
}

const asked = process.argv.slice(2)
const unknown = asked.find((name) => !Object.hasOwn(parts, name))
if (unknown !== undefined) throw new Error(`no part "${unknown}"; the parts are ${Object.keys(parts).join(", ")}`)
for (const name of asked.length > 0 ? asked : Object.keys(parts)) await parts[name]()
