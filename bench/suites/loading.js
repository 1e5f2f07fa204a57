/** What a command or a cold function pays before its first call: the time to import, and the size of a bundle. */
import { execFileSync } from "node:child_process"
import { BUNDLES, bundleOf } from "../bundles.js"
import { median, report } from "../measure.js"

const ROUNDS = 11
const PEER = ["effect/Effect", "effect/Cache"]
const ENTRIES = ["effect-cache-store", "effect-cache-store/layers/RedisStore", "effect-cache-store/HttpCache"]

/** In a new process, which has started before the clock does. */
const importMillis = (modules) => {
  const script = `
    const [start, cpuStart] = [performance.now(), process.cpuUsage()]
    await Promise.all(${JSON.stringify(modules)}.map((name) => import(name)))
    const { user, system } = process.cpuUsage(cpuStart)
    console.log(JSON.stringify({ time: performance.now() - start, "CPU time": (user + system) / 1000 }))`
  return JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", script]))
}

const subjects = [PEER, ...ENTRIES.map((entry) => [entry])]
const rounds = Array.from({ length: ROUNDS }, () => subjects.map(importMillis))
for (const [at, entry] of ENTRIES.entries()) {
  for (const measure of ["time", "CPU time"]) {
    const [ours, theirs] = [at + 1, 0].map((subject) => median(rounds.map((round) => round[subject][measure])))
    report({ work: `Importing ${entry}, ${measure}`, peer: PEER.join(" and "), ours, theirs, unit: "ms" })
  }
}

const [ours, theirs] = await Promise.all([BUNDLES.smallest, BUNDLES.effectCache].map((code) => bundleOf(code, ".")))
report({
  work: "Cached.perKey on a TTLStore, with Effect, bundled and gzipped",
  peer: "Effect's Cache",
  ours: ours.gzippedBytes / 1000,
  theirs: theirs.gzippedBytes / 1000,
  unit: "kB"
})
