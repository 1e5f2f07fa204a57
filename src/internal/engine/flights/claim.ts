/** Asking the backend for the right to store a flight's result. */
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Claim } from "../../contract/backend.js"
import { chain, chainEither } from "../../runtime/eager.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { ALWAYS, NEVER } from "../../runtime/time.js"
import type { OpenNamespace } from "../Engine.js"
import type { Flight } from "./Flight.js"

const MIN_POLL_MILLIS = 5
const MAX_POLL_MILLIS = 100

const patienceMillis = ({ engine }: OpenNamespace, waitedMillis: number): number =>
  (engine.backend.maxLeaseWaitMillis ?? 0) - waitedMillis

/** How long to pause before claiming again a key that another process has leased. */
export const pollMillis = (open: OpenNamespace, waitedMillis: number): number =>
  Math.min(Math.max(MIN_POLL_MILLIS, waitedMillis / 4), MAX_POLL_MILLIS, patienceMillis(open, waitedMillis))

/**
 * Afterwards the flight has an outcome, or `isLeasedElsewhere`, or is to be computed here, with a lease or without.
 * `waitedMillis` is `undefined` for its first claim.
 */
export const claim = (
  open: OpenNamespace,
  fiber: AnyFiber,
  flight: Flight,
  now: number,
  waitedMillis: number | undefined
): Effect.Effect<unknown> => {
  const { predecessor, group } = flight
  if (predecessor !== undefined) {
    flight.predecessor = undefined
    return chain(predecessor.release(now), () => claim(open, fiber, flight, nowOf(fiber), waitedMillis))
  }
  flight.isLeasedElsewhere = false
  // With no backend nothing can be known of other processes, so every caller in this one shares the result.
  if (flight.kind === "offline") flight.unleased = { asOf: ALWAYS, stored: false }
  // A key that was invalidated while its batch gathered may have a newer flight in that batch, which needs the lease.
  const isOutdatedInBatch = !flight.current && group.job.maxBatchSize !== undefined && waitedMillis === undefined
  if (flight.kind === "offline" || group.abandoned || isOutdatedInBatch) return Exit.void
  return chainEither(
    open.entries.claim(flight, now),
    (answer) => accept(open, fiber, flight, answer, waitedMillis ?? 0),
    (error) => {
      flight.unleased = { asOf: ALWAYS, stored: false, error }
      return open.engine.reporter.storeError(open.namespace, error)
    }
  )
}

const accept = (
  open: OpenNamespace,
  fiber: AnyFiber,
  flight: Flight,
  answer: Claim,
  waitedMillis: number
): Effect.Effect<unknown> => {
  if (answer._tag === "Fresh") {
    flight.outcome = { exit: Exit.succeed(answer.entry.value), asOf: answer.asOf, entry: answer.entry }
  } else if (answer._tag === "Lease") {
    flight.lease = answer
    // It was invalidated during the claim, and a later caller should not have to wait for this lease.
    if (!flight.current) return answer.release(nowOf(fiber))
  } else if (flight.kind === "background" && flight.waiters === 0) {
    // Another process is refreshing the entry already.
    flight.outcome = { exit: Exit.void, asOf: NEVER }
  } else if (patienceMillis(open, waitedMillis) > 0 && flight.kind !== "impatient" && !answer.isFutile) {
    flight.isLeasedElsewhere = true
  } else {
    flight.gaveUp = true
  }
  return Exit.void
}
