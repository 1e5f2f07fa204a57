/** CPU time, which other programs on the machine disturb far less than they do the time on the clock. */
import { Effect } from "effect"
import { median, report } from "./measure.js"

const ROUNDS = Number(process.env.ROUNDS ?? 9)
/** V8 goes on compiling for about this long, and its threads count as CPU time too. */
const WARM_UP_ROUNDS = 10
const NANOS_PER_ROUND = 40e6

const ownNanos = () => {
  const { user, system } = process.cpuUsage()
  return (user + system) * 1000
}

/** What a Redis server has used so far. */
export const redisNanos = (client) => async () => {
  const info = await client.info("cpu")
  return [...info.matchAll(/^used_cpu_(?:sys|user):(.+)$/gm)].reduce((sum, [, seconds]) => sum + seconds * 1e9, 0)
}

/**
 * CPU nanoseconds, of this process and its server together, for each of the `count` calls that a subject makes. As in
 * `race`, it is the median of several rounds in which the subjects take turns.
 */
export const raceCpu = async (count, subjects, serverNanos = () => 0) => {
  const samples = Object.fromEntries(Object.keys(subjects).map((name) => [name, []]))
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const [name, run] of Object.entries(subjects)) {
      const serverStart = await serverNanos()
      const start = ownNanos()
      let calls = 0
      for (; ownNanos() - start < NANOS_PER_ROUND; calls += count) await run()
      const nanos = ownNanos() - start + (await serverNanos()) - serverStart
      if (round >= 0) samples[name].push(nanos / calls)
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, nanos]) => [name, median(nanos)]))
}

/** Reports each of `ours`, which are named by their work, beside the fastest of `peers`. */
export const reportCpu = (count, ours, peers, serverNanos) =>
  Effect.promise(async () => {
    const nanos = await raceCpu(count, { ...ours, ...peers }, serverNanos)
    const [peer] = Object.keys(peers).toSorted((a, b) => nanos[a] - nanos[b])
    for (const work of Object.keys(ours)) {
      report({ work, peer, ours: nanos[work] / 1e3, theirs: nanos[peer] / 1e3, unit: "µs" })
    }
  })

export const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value)]))

/** The compute of a call that has to hit. */
export const missed = () => Promise.reject(new Error("not every read was a hit"))
export const MISSED = Effect.promise(missed)
