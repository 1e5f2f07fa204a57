import { isHiddenTag } from "../../contract/dependencies.js"
import { type Moment, moment, NEVER } from "../../runtime/time.js"

/** A compute that outlasts this many changes is taken to be outdated by them. It bounds what a hung one can cost. */
const MAX_CHANGES = 100_000
const CHANGES_BETWEEN_TRIMS = 10_000

/** When each tag last changed, oldest first. */
class Changes {
  private readonly moments = new Map<string, Moment>()
  /** Any tag may have changed up to this moment. */
  private horizon: Moment = NEVER
  private trimAtSize = CHANGES_BETWEEN_TRIMS

  lastOf(tag: string): Moment {
    return this.moments.get(tag) ?? this.horizon
  }

  record(tag: string, oldestCompute: () => Moment): void {
    const { moments } = this
    moments.delete(tag)
    moments.set(tag, moment())
    if (moments.size < this.trimAtSize) return
    const neededSince = oldestCompute()
    for (const [oldest, at] of moments) {
      if (at > neededSince && moments.size <= MAX_CHANGES) break
      moments.delete(oldest)
      this.horizon = at
    }
    this.trimAtSize = moments.size + CHANGES_BETWEEN_TRIMS
  }

  clear(): void {
    if (this.moments.size > 0) this.moments.clear()
    this.trimAtSize = CHANGES_BETWEEN_TRIMS
  }
}

/** The invalidations in this process since its oldest running compute began, which may yet learn of a tag. */
export class InvalidationLog {
  /** Every write changes a hidden tag, so these are kept apart, where they cannot crowd out users' tags. */
  private readonly hidden = new Changes()
  private readonly users = new Changes()
  private readonly underWay = new Map<string, number>()

  constructor(private readonly oldestCompute: () => Moment) {}

  begin(tags: ReadonlyArray<string>): void {
    for (const tag of tags) this.underWay.set(tag, (this.underWay.get(tag) ?? 0) + 1)
  }

  end(tags: ReadonlyArray<string>, isAnyComputeRunning: boolean): void {
    for (const tag of tags) {
      const left = (this.underWay.get(tag) as number) - 1
      if (left === 0) this.underWay.delete(tag)
      else this.underWay.set(tag, left)
      if (isAnyComputeRunning) this.changesOf(tag).record(tag, this.oldestCompute)
    }
    if (isAnyComputeRunning) return
    this.hidden.clear()
    this.users.clear()
  }

  /** Whether the tag is being invalidated, or may have been since that moment. */
  mayHaveChanged(tag: string, since: Moment): boolean {
    return this.underWay.has(tag) || this.changesOf(tag).lastOf(tag) > since
  }

  private changesOf(tag: string): Changes {
    return isHiddenTag(tag) ? this.hidden : this.users
  }
}
