/** What `staleIf` and `failureTtl` make of a compute's failure. */
import * as Cause from "effect/Cause"
import type { Lifetime } from "../../contract/lifetime.js"
import { failuresOf, isInterruptedOnly, isTypedFailure } from "../../runtime/effect.js"

export interface JudgedFailure {
  /** What the callers get: the compute's own cause, unless one of the user's functions threw. */
  readonly cause: Cause.Cause<unknown>
  /** No old value may hide it, so the key's entry has to go. */
  readonly isRefused: boolean
  /** For how long it may be repeated. */
  readonly repeatMillis: number
}

/** A `staleIf` that throws has accepted nothing. */
export const mayBeHidden = ({ staleIf }: Lifetime, cause: Cause.Cause<unknown>): boolean => {
  try {
    return !isInterruptedOnly(cause) && (staleIf === undefined || Boolean(staleIf(cause)))
  } catch {
    return false
  }
}

/** Of several errors, the one that is to be repeated least decides. */
const repeatMillisOf = ({ failureMillis }: Lifetime, cause: Cause.Cause<unknown>): number => {
  if (failureMillis === 0 || !isTypedFailure(cause)) return 0
  if (typeof failureMillis === "number") return failureMillis
  return failuresOf(cause).reduce<number>((least, error) => Math.min(least, failureMillis(error)), Infinity)
}

export const judgeFailure = (lifetime: Lifetime, cause: Cause.Cause<unknown>): JudgedFailure => {
  const { staleIf } = lifetime
  let isRefused = staleIf !== undefined && !isInterruptedOnly(cause)
  try {
    isRefused &&= !staleIf?.(cause)
    return { cause, isRefused, repeatMillis: repeatMillisOf(lifetime, cause) }
  } catch (defect) {
    return { cause: Cause.die(defect), isRefused, repeatMillis: 0 }
  }
}
