/** What the fiber of a group does: claim each key, compute those that it got, and wait for other processes' leases. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Claim, Ending } from "../../contract/backend.js"
import type { StoreError } from "../../contract/StoreError.js"
import { chain, chainEither, eagerly, forAll } from "../../runtime/eager.js"
import { catchCause } from "../../runtime/effect.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { ALWAYS, NEVER, realSleep } from "../../runtime/time.js"
import { Computation, type Task } from "../compute/Computation.js"
import { releaseLeases } from "../invalidation/invalidate.js"
import type { Flight } from "./Flight.js"

const MIN_POLL_MILLIS = 5
const MAX_POLL_MILLIS = 100

/** Without a backend nothing can be known of other processes, so every caller in this one shares the result. */
const offline = (error?: StoreError): Ending => ({ asOf: ALWAYS, stored: false, error })

const completeNow = ({ open }: Task, fiber: AnyFiber, flights: ReadonlyArray<Flight>): Effect.Effect<void> =>
  open.engine.flights.modify(fiber, (table) => {
    for (const flight of flights) table.complete(flight)
  })

/**
 * Takes flights that have their outcomes out of the table. The last of a group are woken when its fiber has ended, and
 * with it the fibers that the compute forked.
 */
const complete = (task: Task, fiber: AnyFiber, flights: ReadonlyArray<Flight>): Effect.Effect<void> => {
  const { group } = task
  if (flights.length === 0) return Exit.void
  if (flights.length < group.pending) {
    return Effect.map(completeNow(task, fiber, flights), () => {
      for (const flight of flights) flight.wake()
    })
  }
  if (!group.fiber.isStarting || !task.hasStarter) return completeNow(task, fiber, flights)
  // On Effect 3 a `modify` in a fiber's first steps pauses it, and a compute that never paused should answer at once.
  group.leftToStarter = flights
  return Exit.void
}

/** It was interrupted between two polls, or a backend has a defect. */
const abort = (task: Task, fiber: AnyFiber, cause: Cause.Cause<never>): Effect.Effect<void> => {
  const pending = task.group.flights.filter((flight) => flight.outcome === undefined)
  for (const flight of pending) flight.outcome = { exit: Exit.failCause(cause), asOf: ALWAYS }
  return Effect.flatMap(releaseLeases(fiber, pending), () => complete(task, fiber, pending))
}

export const startGroup = (task: Task): void =>
  task.group.fiber.start((fiber) =>
    catchCause(
      eagerly(() => round(task, fiber, task.group.flights, undefined)),
      (cause) => abort(task, fiber, cause)
    )
  )

/** `startGroup` by a caller, who is to run the result at once and uninterruptibly. */
export const startGroupFrom = (task: Task, starter: AnyFiber): Effect.Effect<void> => {
  startGroup(task)
  const flights = task.group.leftToStarter
  return flights === undefined ? Exit.void : completeNow(task, starter, flights)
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
  const isCleared: Array<boolean> = new Array(flights.length)
  const busy: Array<Flight> = []
  const answered: Array<Flight> = []

  const sort = (flight: Flight, index: number, claim: Claim): Effect.Effect<unknown> => {
    if (claim._tag === "Fresh") {
      flight.outcome = { exit: Exit.succeed(claim.entry.value), asOf: claim.asOf, entry: claim.entry }
      answered.push(flight)
    } else if (claim._tag === "Lease") {
      flight.lease = claim
      isCleared[index] = true
      // Invalidated while it was claiming: a later caller should not have to wait for this lease.
      if (!flight.current) return claim.release(nowOf(fiber))
    } else if (flight.kind === "background" && flight.waiters === 0) {
      // Another process is refreshing the entry already.
      flight.outcome = { exit: Exit.void, asOf: NEVER }
      answered.push(flight)
    } else if (patienceMillis > 0 && flight.kind !== "impatient") {
      busy.push(flight)
    } else {
      flight.gaveUp = true
      isCleared[index] = true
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
      if (flight.kind === "offline") flight.unleased = offline()
      isCleared[index] = true
      return Exit.void
    }
    return chainEither(
      entries.claim(flight, nowOf(fiber)),
      (result) => sort(flight, index, result),
      (error) => {
        flight.unleased = offline(error)
        isCleared[index] = true
        return engine.reporter.storeError(namespace, error)
      }
    )
  }

  const produce = (): Effect.Effect<void> => {
    const ready = isCleared.length === 1 && isCleared[0] ? flights : flights.filter((_, index) => isCleared[index])
    return ready.length === 0
      ? Exit.void
      : new Computation(task, fiber, ready, () => complete(task, fiber, ready)).run(nowOf(fiber))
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
