/** What the fiber of a group does: claim each key, compute those that it got, and wait for other processes' leases. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Claim, Ending } from "../contract/backend.js"
import type { Outcome } from "../contract/handle.js"
import type { StoreError } from "../contract/StoreError.js"
import { chain, chainEither, eagerly, forAll } from "../runtime/eager.js"
import { catchCause } from "../runtime/effect.js"
import { type AnyFiber, nowOf } from "../runtime/fiber.js"
import { ALWAYS, NEVER, realSleep } from "../runtime/time.js"
import type { Flight } from "./Flight.js"
import { releaseLeases } from "./invalidate.js"
import { type Cleared, Production, type Task } from "./Production.js"

const MIN_POLL_MILLIS = 5
const MAX_POLL_MILLIS = 100

/** Without a backend nothing can be known of other processes, so every caller in this one shares the result. */
const offline = (error?: StoreError): Ending => ({ asOf: ALWAYS, stored: false, error })
const UNVOUCHED: Ending = { asOf: NEVER, stored: false }

type Completion = readonly [Flight, Outcome]

export const startGroup = (task: Task): void =>
  task.group.fiber.start((fiber) =>
    catchCause(
      eagerly(() => round(task, fiber, task.group.flights, undefined)),
      // It was interrupted between two polls, or a backend has a defect.
      (cause) => {
        const outcome = { exit: Exit.failCause(cause), asOf: ALWAYS }
        const pending = task.group.flights.filter((flight) => flight.outcome === undefined)
        return Effect.flatMap(releaseLeases(fiber, pending), () =>
          complete(
            task,
            fiber,
            pending.map((flight) => [flight, outcome])
          )
        )
      }
    )
  )

/** The last flights are woken when the fiber has ended, and with it the fibers that the compute forked. */
const complete = (
  { open, group }: Task,
  fiber: AnyFiber,
  completions: ReadonlyArray<Completion>
): Effect.Effect<void> => {
  if (completions.length === 0) return Exit.void
  const isLast = completions.length === group.pending
  const completed = open.engine.flights.modify(fiber, (table) => {
    for (const [flight, outcome] of completions) table.complete(flight, outcome)
  })
  if (isLast) return completed
  return Effect.map(completed, () => {
    for (const [flight] of completions) flight.wake()
  })
}

const round = (
  task: Task,
  fiber: AnyFiber,
  flights: ReadonlyArray<Flight>,
  waitingSince: number | undefined
): Effect.Effect<void> => {
  const { engine, namespace, entries } = task.open
  const waitedMillis = waitingSince === undefined ? 0 : performance.now() - waitingSince
  const patienceMillis = (engine.backend.maxLeaseWaitMillis ?? 0) - waitedMillis
  // By index, so that the compute is given its keys in the order they were asked for.
  const cleared: Array<Cleared | undefined> = new Array(flights.length)
  const busy: Array<Flight> = []
  const answered: Array<Completion> = []

  const sort = (flight: Flight, index: number, claim: Claim): Effect.Effect<unknown> => {
    if (claim._tag === "Fresh") {
      answered.push([flight, { exit: Exit.succeed(claim.entry.value), asOf: claim.asOf, entry: claim.entry }])
    } else if (claim._tag === "Lease") {
      flight.lease = claim
      cleared[index] = { flight, unleased: UNVOUCHED }
      // Invalidated while it was claiming: a later caller should not have to wait for this lease.
      if (!flight.current) return claim.release(nowOf(fiber))
    } else if (flight.kind === "background" && flight.waiters === 0) {
      // Another process is refreshing the entry already.
      answered.push([flight, { exit: Exit.void, asOf: NEVER }])
    } else if (patienceMillis > 0 && flight.kind !== "impatient") {
      busy.push(flight)
    } else {
      flight.gaveUp = true
      cleared[index] = { flight, unleased: UNVOUCHED }
    }
    return Exit.void
  }

  const claim = (flight: Flight, index: number): Effect.Effect<unknown> => {
    const { predecessor } = flight
    if (predecessor !== undefined) {
      flight.predecessor = undefined
      return chain(releaseLeases(fiber, [predecessor]), () => claim(flight, index))
    }
    const isOutdatedInBatch = !flight.current && task.job.maxBatchSize !== undefined && waitingSince === undefined
    if (flight.kind === "offline" || task.group.abandoned || isOutdatedInBatch) {
      cleared[index] = { flight, unleased: flight.kind === "offline" ? offline() : UNVOUCHED }
      return Exit.void
    }
    return chainEither(
      entries.claim(flight, nowOf(fiber)),
      (result) => sort(flight, index, result),
      (error) => {
        cleared[index] = { flight, unleased: offline(error) }
        return engine.reporter.storeError(namespace, error)
      }
    )
  }

  const produce = (): Effect.Effect<void> => {
    const ready = cleared.filter((item) => item !== undefined)
    if (ready.length === 0) return Exit.void
    const production = new Production(task, fiber, ready)
    return Effect.flatMap(production.run(), () =>
      complete(
        task,
        fiber,
        ready.map(({ flight }, index) => [flight, production.outcomes[index]])
      )
    )
  }

  return chain(forAll(flights, claim), () => {
    const produced = chain(complete(task, fiber, answered), produce)
    if (busy.length === 0) return produced
    const pollMillis = Math.min(Math.max(MIN_POLL_MILLIS, waitedMillis / 4), MAX_POLL_MILLIS, patienceMillis)
    const isBusy = new Set(busy)
    const rest = flights.filter((flight) => isBusy.has(flight))
    return Effect.flatMap(produced, () => {
      const since = waitingSince ?? performance.now()
      return Effect.flatMap(Effect.interruptible(realSleep(pollMillis)), () => round(task, fiber, rest, since))
    })
  })
}
