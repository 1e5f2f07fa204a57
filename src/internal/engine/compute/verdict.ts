/** May a compute's result be stored, and who may have it? Pure functions of what is known when the compute has ended. */
import type { Ending } from "../../contract/backend.js"
import { ALWAYS, type Moment, NEVER } from "../../runtime/time.js"

/** What is known of one flight's result. */
export interface Facts {
  /** `expired` is a value whose ttl and stale windows are zero. A `batchFailure` may be due to any key of the batch. */
  readonly result: "value" | "expired" | "failure" | "batchFailure"
  /** It is a failure that `staleIf` lets no old value hide. */
  readonly isRefused?: boolean
  /** When the compute began. */
  readonly beganAt: Moment
  /** Nothing in this process has invalidated the flight's key or tags. */
  readonly isCurrent: boolean
  /** Something that the compute read or tagged was invalidated meanwhile, or is not to be built on. */
  readonly isOutdated: boolean
  /** The compute's argument still has the key that the call was made with. */
  readonly isKeyIntact: boolean
  readonly hasTooManyTags: boolean
  /** It depends on a part for which the backend gave no token. */
  readonly lacksTokens: boolean
  /** It is built on what only this process knows: a remembered failure, or a part that was computed with no lease. */
  readonly isLocalOnly: boolean
  readonly hasLease: boolean
  /** The cache is off for it, so it needs no lease: it is as new as its caller's own code. */
  readonly isUncached?: boolean
  /** Nobody waits for it any more, or the store has closed. */
  readonly isAbandoned: boolean
}

/** Why a value is returned and not stored. The last three are known only when the backend has answered. */
export type Obstacle =
  "invalidated" | "keyChanged" | "tooManyTags" | "localOnly" | "noTokens" | "gaveUp" | "tooLarge" | "storeError"

export interface Storing {
  /** What becomes of the key's entry. The backend then says whether the lease still stood. */
  readonly entry: "replace" | "remove" | "leave"
  readonly obstacle?: Obstacle
}

export const decideStoring = (facts: Facts): Storing => {
  if (facts.result === "failure" || facts.result === "batchFailure")
    return { entry: facts.isRefused && facts.isCurrent && facts.isKeyIntact ? "remove" : "leave" }
  if (!facts.isCurrent || facts.isOutdated) return { entry: "leave", obstacle: "invalidated" }
  if (!facts.isKeyIntact) return { entry: "leave", obstacle: "keyChanged" }
  if (facts.hasTooManyTags) return { entry: "remove", obstacle: "tooManyTags" }
  if (facts.isLocalOnly) return { entry: "leave", obstacle: "localOnly" }
  if (facts.lacksTokens) return { entry: "leave", obstacle: "noTokens" }
  return { entry: facts.result === "expired" ? "remove" : "replace" }
}

export interface Sharing {
  /** The result answers the calls that began up to this moment. */
  readonly asOf: Moment
  /** Whether a compute that inherits may build its own entry on the result. */
  readonly mayBeBuiltOn: boolean
  /** No other process can vouch for it, so nothing that is built on it may be stored either. */
  readonly isLocalOnly: boolean
  /** Whether a tier may keep it under `outageTtl`. */
  readonly mayBeKeptLocally: boolean
  /** Whether `failureTtl` may repeat it to later callers. */
  readonly mayBeRemembered: boolean
}

/** `ending` is the backend's answer to what `decideStoring` asked of it. */
export const decideSharing = (facts: Facts, { asOf, stored, error }: Ending): Sharing => {
  const { result, beganAt, isCurrent, isAbandoned, isUncached = false } = facts
  const isTracked = !facts.isOutdated && !facts.hasTooManyTags
  // A value that cannot be encoded says nothing against its lease. Any other error leaves the lease in doubt.
  const isLeaseChecked = error === undefined || error.reason === "Encode" || error.reason === "TooLarge"
  const hasLeaseStood = stored || (isCurrent && asOf > beganAt && isLeaseChecked)
  // Whatever else happened, the result is new enough for those who asked before the compute began.
  const validUntil = (isTracked && !facts.lacksTokens) || isAbandoned ? Math.max(beganAt, asOf) : beganAt
  const isLocalOnly = facts.isLocalOnly || !(facts.hasLease || isUncached)
  const isUpToDate = isTracked && isCurrent && facts.isKeyIntact && asOf !== NEVER
  return {
    // Callers whom a closing store interrupts must not ask again.
    asOf: isAbandoned && (result === "failure" || result === "batchFailure") ? ALWAYS : validUntil,
    mayBeBuiltOn: isTracked && (facts.hasLease ? hasLeaseStood : isCurrent || isUncached),
    isLocalOnly,
    mayBeKeptLocally: result === "value" && isUpToDate && isLocalOnly,
    mayBeRemembered: result === "failure" && isUpToDate
  }
}

/** What kept a value from being stored in the end, if anything did. */
export const obstacleOf = (facts: Facts, ending: Ending, gaveUp: boolean): Obstacle | undefined => {
  if (ending.wasTooLarge) return "tooLarge"
  if (ending.stored && !facts.hasTooManyTags) return undefined
  if (gaveUp) return "gaveUp"
  if (ending.error !== undefined || !facts.hasLease) return "storeError"
  // With no obstacle in this process, another one has ended the lease or invalidated a tag.
  return decideStoring(facts).obstacle ?? "invalidated"
}
