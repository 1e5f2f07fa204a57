/** Timing and reporting for the suites. A suite sends its rows to `main.js`. */
import { Effect } from "effect"
import { measure } from "mitata"
import { seeded } from "../soak/random.js"

const ROUNDS = Number(process.env.ROUNDS ?? 21)
const NANOS_PER_ROUND = 100e6

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

export const keysOf = (count) => Array.from({ length: count }, (_, index) => JSON.parse(`"product:${index}"`))

/** An endless, seeded, uniform choice among `items`. */
export const chooser = (items) => {
  const random = seeded(1)
  const order = Array.from({ length: 2 ** 20 }, () => items[Math.floor(random() * items.length)])
  let at = 0
  return () => order[at++ % order.length]
}

/** A function that makes `count` calls, one after another in each of `callers` fibers. */
export const inEffect = (count, call, callers = 1) => {
  const loop = Effect.gen(function* () {
    for (let made = 0; made < count / callers; made++) yield* call()
  })
  return () => Effect.runPromise(Effect.all(Effect.replicate(loop, callers), { concurrency: callers, discard: true }))
}

/** The same with `await`. */
export const inPromises = (count, call, callers = 1) => {
  const loop = async () => {
    for (let made = 0; made < count / callers; made++) await call()
  }
  return () => Promise.all(Array.from({ length: callers }, loop))
}

/**
 * Nanoseconds for each of the `count` calls that a subject makes: the median of several rounds' means, so that garbage
 * collection counts. Subjects take turns, so that a slow spell of the machine falls on them all.
 */
export const race = async (count, subjects) => {
  const samples = Object.fromEntries(Object.keys(subjects).map((name) => [name, []]))
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, run] of Object.entries(subjects)) {
      const { avg } = await measure(run, {
        min_cpu_time: NANOS_PER_ROUND,
        min_samples: 1,
        warmup_samples: 0,
        gc: false,
        samples_threshold: Infinity
      })
      samples[name].push(avg / count)
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, times]) => [name, median(times)]))
}

/** `ratio` is the peer's figure over ours, so above 1 is a win. A row whose `ours` is over its `atMost` is marked. */
export const report = (row) => process.send({ ...row, ratio: row.theirs / row.ours })

/** Runs a suite that needs a Scope. */
export const suite = (body) => Effect.runPromise(Effect.scoped(Effect.gen(body)))
