import { avalanche } from "../hash.js"

/** In a loop every candidate is one use ahead of the incumbent, only because its turn came first. */
const LEAD_TO_IGNORE = 1
const WARM_FREQUENCY = 6
const ONE_WARM_LOSER_IN = 128
/** The odd number nearest 2^32 over the golden ratio. Scrambled, its multiples are the random numbers. */
const WEYL_STEP = 0x9e3779b9

/**
 * Whether the candidate leaving the window should displace the main space's next victim, the incumbent, by how
 * often each was used.
 *
 * Invariant: no incumbent, however far collisions inflated its frequency, keeps warm candidates out for ever.
 * The random numbers are the same in every run.
 *
 * Einziger, Friedman and Manes, "TinyLFU" (2017); the random admission and its two constants are Caffeine's.
 */
export class Admission {
  private sequence = 0

  admits(candidateFrequency: number, incumbentFrequency: number): boolean {
    if (incumbentFrequency === 0) return candidateFrequency > 0
    if (candidateFrequency > incumbentFrequency + LEAD_TO_IGNORE) return true
    if (candidateFrequency < WARM_FREQUENCY) return false
    this.sequence = (this.sequence + WEYL_STEP) | 0
    return (avalanche(this.sequence) >>> 0) % ONE_WARM_LOSER_IN === 0
  }
}
