const MIN_SHARE = 0.01
const MAX_SHARE = 1
/** How many entries one near miss moves the boundary by. */
const STEP_ENTRIES = 4
/** How many entries any other miss takes from a window that fills the cache; a smaller one loses in proportion. */
const LEAK_ENTRIES = 0.02

/**
 * How much of the cache the window should have. A miss that a slightly larger window would have avoided grows it,
 * and one that a slightly larger main space would have avoided shrinks it, so it settles where an entry is worth
 * the same to both. Climbing the hit ratio instead takes a long sample for each step, and cannot tell the effect of
 * a step from a change of workload.
 *
 * Invariant: the share stays within its bounds. It is a share, not a count, as the number of entries may drift.
 *
 * Einziger, Eytan, Friedman and Manes, "Adaptive Software Cache Management" (2018), steered as in Megiddo and
 * Modha, "ARC" (2003).
 */
export class AdaptiveWindow {
  share = MIN_SHARE

  /** The window's size in a cache of `entries`. A new entry always has a place in it. */
  target(entries: number): number {
    return Math.max(1, Math.floor(this.share * entries))
  }

  grow(entries: number): void {
    this.shift(STEP_ENTRIES / entries)
  }

  shrink(entries: number): void {
    this.shift(-STEP_ENTRIES / entries)
  }

  /** A main space squeezed to nothing evicts nothing and so has no near misses: this gives it room again. */
  leak(entries: number): void {
    this.shift((-LEAK_ENTRIES * this.share) / entries)
  }

  private shift(change: number): void {
    this.share = Math.min(MAX_SHARE, Math.max(MIN_SHARE, this.share + change))
  }
}
