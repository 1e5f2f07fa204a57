import { type Moment, moment, NEVER } from "../../runtime/time.js"

/** The log reaches back over at least this many tags, and at most twice as many. */
const GENERATION_SIZE = 10_000

/** When each tag was last invalidated in this process, for computes that learn of a tag only after they began. */
export class InvalidationLog {
  private newer = new Map<string, Moment>()
  private older = new Map<string, Moment>()
  /** Any tag may have been invalidated up to this moment. */
  private horizon: Moment = NEVER
  private newerSince: Moment = NEVER
  private readonly underWay = new Map<string, number>()

  begin(tags: ReadonlyArray<string>): void {
    for (const tag of tags) this.underWay.set(tag, (this.underWay.get(tag) ?? 0) + 1)
  }

  /** With no compute running, there is nobody to ask later. */
  end(tags: ReadonlyArray<string>, isOfInterest: boolean): void {
    for (const tag of tags) {
      const left = (this.underWay.get(tag) as number) - 1
      if (left === 0) this.underWay.delete(tag)
      else this.underWay.set(tag, left)
      if (isOfInterest) this.record(tag)
    }
    if (isOfInterest || this.newer.size === 0) return
    this.newer = new Map()
    this.older = new Map()
  }

  /** Whether the tag is being invalidated, or may have been since that moment. */
  mayHaveChanged(tag: string, since: Moment): boolean {
    return this.underWay.has(tag) || (this.newer.get(tag) ?? this.older.get(tag) ?? this.horizon) > since
  }

  private record(tag: string): void {
    if (this.newer.size >= GENERATION_SIZE) {
      this.horizon = this.newerSince
      this.newerSince = moment()
      this.older = this.newer
      this.newer = new Map()
    }
    this.newer.set(tag, moment())
  }
}
