/** Counts the values that were computed and not stored, and says why when that keeps happening. */
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { MAX_TAGS } from "../../contract/lifetime.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { Reporter } from "../../contract/Reporter.js"
import type { Id } from "../../data/entry.js"
import type { Obstacle } from "./verdict.js"

/** Losing a race with an invalidation is normal. Losing this many in a row means that the key is not being cached. */
const TIMES_IN_A_ROW = 5
const MAX_KEYS = 1000

const AGAIN = `was not stored, ${TIMES_IN_A_ROW} times in a row for one key:`

/** These will not mend themselves, and are logged the first time. */
const AT_ONCE: Partial<Record<Obstacle, string>> = {
  tooManyTags: `has more than ${MAX_TAGS} tags and dependencies, so it was not stored`,
  keyChanged: "was not stored, because its argument was changed during the call; pass a new object to each call"
}

const IF_REPEATED: Partial<Record<Obstacle, string>> = {
  invalidated: `${AGAIN} its key, a tag or a part was invalidated during the compute, or too many others were to tell`,
  localOnly: `${AGAIN} it inherits from a remembered failure, or from a part that could not be stored`,
  noTokens: `${AGAIN} the server gave no token for one of its parts`,
  gaveUp: `${AGAIN} other processes kept its lease past maxLeaseWait, or kept losing it to invalidations`,
  tooLarge: `${AGAIN} it is larger than maxBytes`
}

export class Unstored {
  private readonly streaks = new Map<Namespace, Map<Id, number>>()

  constructor(private readonly reporter: Reporter) {}

  /** Called for each value that was meant to be stored. Without an obstacle, it was. */
  note(namespace: Namespace, id: Id, obstacle: Obstacle | undefined): Effect.Effect<void> {
    if (obstacle === undefined) {
      if (this.streaks.size > 0) this.streaks.get(namespace)?.delete(id)
      return Exit.void
    }
    namespace.unstored.add(1)
    const known = this.streaks.get(namespace)
    const streaks = known !== undefined && (known.size < MAX_KEYS || known.has(id)) ? known : new Map<Id, number>()
    const times = (streaks.get(id) ?? 0) + 1
    this.streaks.set(namespace, streaks.set(id, times))
    const warning = AT_ONCE[obstacle] ?? (times >= TIMES_IN_A_ROW ? IF_REPEATED[obstacle] : undefined)
    return warning === undefined ? Exit.void : this.reporter.unstored(namespace, warning)
  }
}
