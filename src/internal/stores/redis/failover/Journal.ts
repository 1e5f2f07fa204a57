/** At least this many of the latest keys are remembered, and at most twice as many. */
const KEYS_PER_GENERATION = 10_000

/** The keys that a store has changed on one primary, each with the number of its latest change. */
export class Journal {
  /** The highest number of any change. */
  latest = 0
  /** Changes up to this number may have been dropped. */
  private forgotten = 0
  private older = new Map<string, number>()
  private olderLatest = 0
  private recent = new Map<string, number>()

  add(keys: ReadonlyArray<string>, number: number): void {
    this.latest = Math.max(this.latest, number)
    for (const key of keys) {
      // Changes that span several nodes can end out of order.
      this.recent.set(key, this.latest)
      if (this.recent.size < KEYS_PER_GENERATION) continue
      this.forgotten = this.olderLatest
      this.older = this.recent
      this.olderLatest = this.latest
      this.recent = new Map()
    }
  }

  /** The keys of the changes after `number`, or `undefined` if the journal does not reach back that far. */
  after(number: number): Array<string> | undefined {
    if (number < this.forgotten) return undefined
    const keys = [...this.older, ...this.recent].flatMap(([key, changed]) => (changed > number ? [key] : []))
    return [...new Set(keys)]
  }
}
