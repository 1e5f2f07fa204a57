/** Seeded synthetic request sequences, for the benchmark and the policy's tests. */
export type Trace = ReadonlyArray<number>

/** Numbers in [0, 1) from a linear congruential generator (the constants of Numerical Recipes). */
export const seededRandom = (seed: number): (() => number) => {
  let state = seed
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}

/** Draws ranks below `keys`, rank `r` with a weight of `1 / (r + 1) ** skew`. */
const zipfRanks = (keys: number, skew: number, random: () => number): (() => number) => {
  let total = 0
  const cumulative = Float64Array.from({ length: keys }, (_, rank) => (total += (rank + 1) ** -skew))
  return () => {
    const point = random() * total
    let low = 0
    for (let high = keys - 1; low < high; ) {
      const middle = (low + high) >>> 1
      if (cumulative[middle] < point) low = middle + 1
      else high = middle
    }
    return low
  }
}

/** Popularity that never changes. */
export const zipf = (length: number, keys: number, skew: number, seed = 1): Trace =>
  Array.from({ length }, zipfRanks(keys, skew, seededRandom(seed)))

/** Zipf requests whose keys are all replaced every `period` requests. */
export const shifting = (length: number, keys: number, period: number, seed = 1): Trace =>
  zipf(length, keys, 0.9, seed).map((rank, index) => rank + keys * Math.floor(index / period))

/** Zipf requests, alternating with runs of `scanLength` keys that are never asked for again. */
export const scans = (length: number, keys: number, scanLength: number, seed = 1): Trace =>
  zipf(length, keys, 0.9, seed).map((rank, index) => (Math.floor(index / scanLength) % 3 === 2 ? keys + index : rank))

/** The same keys in the same order, again and again. */
export const loop = (length: number, keys: number): Trace => Array.from({ length }, (_, index) => index % keys)

/** A new key every third request; the others ask for a recent key, whose age in keys averages `meanAge`. */
export const recent = (length: number, meanAge: number, seed = 1): Trace => {
  const random = seededRandom(seed)
  return Array.from({ length }, (_, index) => {
    const age = index % 3 === 0 ? 0 : Math.floor(-meanAge * Math.log(1 - random()))
    return Math.abs(Math.floor(index / 3) - age)
  })
}

/** One trace after another, with no key in common. */
export const phases = (...traces: ReadonlyArray<Trace>): Trace =>
  traces.flatMap((trace, phase) => trace.map((key) => key * traces.length + phase))

/** Every key is asked for twice, the second time `delay` new keys later: past use says nothing of the future. */
export const readBack = (length: number, delay: number): Trace =>
  Array.from({ length }, (_, index) => (index >> 1) + (index % 2 === 0 ? delay : 0))
