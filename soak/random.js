/** A seeded source of numbers in [0, 1): a 32-bit linear congruential generator, of which only high bits matter. */
export const seeded = (seed) => {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}
