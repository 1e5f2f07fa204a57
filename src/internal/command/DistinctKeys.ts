const MAX_SAMPLE = 2 ** 18

/**
 * Counts distinct fingerprints in bounded memory, by adaptive sampling (Flajolet, 1990). It keeps those below a
 * threshold, and halves the threshold whenever they become too many. Until then the count is exact.
 */
export class DistinctKeys {
  private readonly sample = new Set<number>()
  private threshold = 2 ** 53
  /** Whether a key of the sample came twice. */
  hasRepeats = false

  get isExact(): boolean {
    return this.threshold === 2 ** 53
  }

  get count(): number {
    return this.sample.size * (2 ** 53 / this.threshold)
  }

  add(fingerprint: number): void {
    if (fingerprint >= this.threshold) return
    const { size } = this.sample
    if (this.sample.add(fingerprint).size === size) this.hasRepeats = true
    if (this.sample.size < MAX_SAMPLE) return
    this.threshold /= 2
    for (const kept of this.sample) if (kept >= this.threshold) this.sample.delete(kept)
  }
}
