export const TIME_BITS = 20
export const TIME_MASK = (1 << TIME_BITS) - 1

const TICKS_PER_TURN = 256
/** An epoch is 4,096 ticks: 16 turns. */
const EPOCH_SHIFT = 12
const EPOCH_MASK = TIME_MASK >>> EPOCH_SHIFT

/**
 * Time as a cache feels it. A turn is as many uses as there are entries, so a time fits in 20 bits and means the
 * same at every size. Frequencies halve when an epoch ends.
 *
 * Invariant: of two uses, the later never has the greater age, until the clock wraps after 4,096 turns. An entry
 * idle for that long passes for recent for a while, which can cost a hit and nothing else.
 */
export class UseClock {
  now = 0
  /** The part of a tick that has passed, in units of 1 / entries. */
  private remainder = 0

  /** Counts one use in a cache of `entries`, at least one. True when that ends an epoch. */
  advance(entries: number): boolean {
    this.remainder += TICKS_PER_TURN
    if (this.remainder < entries) return false
    const before = this.now
    // The remainder may date from a far larger cache.
    this.now = (before + Math.min(TICKS_PER_TURN, (this.remainder / entries) | 0)) & TIME_MASK
    this.remainder %= entries
    return this.epochsSince(before) > 0
  }

  ageOf(time: number): number {
    return (this.now - time) & TIME_MASK
  }

  epochsSince(time: number): number {
    return ((this.now >>> EPOCH_SHIFT) - (time >>> EPOCH_SHIFT)) & EPOCH_MASK
  }
}
