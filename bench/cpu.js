/** CPU time, which other programs on the machine disturb far less than they do the time on the clock. */
import { median } from "./measure.js"

const ROUNDS = 9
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
 * `race`, it is the median of several rounds in which the subjects take turns. Two rounds before those warm them up.
 */
export const raceCpu = async (count, subjects, serverNanos = () => 0) => {
  const samples = Object.fromEntries(Object.keys(subjects).map((name) => [name, []]))
  for (let round = -2; round < ROUNDS; round++) {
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
