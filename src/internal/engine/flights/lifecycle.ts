/**
 * The life of a group of flights. Each flight is claimed, computed if need be, and completed, all in the group's fiber.
 * A group that nobody wants any more is interrupted, and its flights are then completed like any others.
 */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import { eagerly, forAll, isDone } from "../../runtime/eager.js"
import { catchCause, forkDetach, runtimeError } from "../../runtime/effect.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import { ALWAYS, NEVER, realSleep } from "../../runtime/time.js"
import { surroundingsOf } from "../calls/surroundings.js"
import { Computation } from "../compute/Computation.js"
import type { Engine, OpenNamespace } from "../Engine.js"
import { claim, pollMillis } from "./claim.js"
import { type Flight, type FlightGroup, isRefreshing, releaseLeases } from "./Flight.js"

type Flights = ReadonlyArray<Flight>

const KILLED = "the request that began this compute was ended before the compute was"

const CUT_SHORT =
  "the store closed during a background refresh, whose new value is lost. A program that exits soon should run " +
  "store.settled first."

/**
 * Keeps the group's request open until its fiber has ended. If the request is killed anyway, the fiber never runs
 * again, so its flights end with an outcome that is too old for anyone, and their waiters ask again.
 */
export const keepRequestOpen = ({ engine }: OpenNamespace, group: FlightGroup): void => {
  // A batch that nobody wants any more may have ended already.
  if (!group.fiber.isWaitingToStart) return
  group.invocation?.keepOpenFor(group, () => {
    engine.flights.drop(group)
    for (const flight of group.flights) flight.outcome ??= { exit: Exit.die(runtimeError(KILLED)), asOf: NEVER }
    group.fiber.end()
  })
}

/** Runs the group's fiber on this stack, until it first has to wait. */
export const start = (open: OpenNamespace, group: FlightGroup): void =>
  group.fiber.start((fiber) =>
    catchCause(
      eagerly(() => fly(open, fiber, group.flights, undefined)),
      (cause) => abort(open, fiber, group, cause)
    )
  )

const hasOutcome = (flight: Flight): boolean => flight.outcome !== undefined
const isToBeComputed = (flight: Flight): boolean => flight.outcome === undefined && !flight.isLeasedElsewhere

/** One round of claims. Flights whose keys another process has leased take another round, after a pause. */
const fly = (
  open: OpenNamespace,
  fiber: AnyFiber,
  flights: Flights,
  waitingSince: number | undefined
): Effect.Effect<void> => {
  const waitedMillis = waitingSince === undefined ? undefined : performance.now() - waitingSince
  const now = nowOf(fiber)
  const claimed = forAll(flights, (flight) => claim(open, fiber, flight, now, waitedMillis))
  if (isDone(claimed) && flights.every(isToBeComputed)) return compute(open, fiber, flights, now)
  return Effect.flatMap(claimed, () => {
    const waiting = flights.filter((flight) => flight.isLeasedElsewhere)
    complete(open, flights.filter(hasOutcome))
    const computed = compute(open, fiber, flights.filter(isToBeComputed), nowOf(fiber))
    if (waiting.length === 0) return computed
    return Effect.flatMap(computed, () => {
      const since = waitingSince ?? performance.now()
      const pause = Effect.interruptible(realSleep(pollMillis(open, waitedMillis ?? 0)))
      return Effect.flatMap(pause, () => fly(open, fiber, waiting, since))
    })
  })
}

const compute = (open: OpenNamespace, fiber: AnyFiber, flights: Flights, now: number): Effect.Effect<void> =>
  flights.length === 0 ? Exit.void : new Computation(open, fiber, flights, complete).run(now)

/**
 * Takes flights that have their outcomes out of the table. The last ones of a group are woken only when its fiber has
 * ended, so that the fibers which the compute forked have ended too.
 */
const complete = ({ engine }: OpenNamespace, flights: Flights): void => {
  engine.flights.complete(flights)
  for (const flight of flights) if (flight.group.pending > 0) flight.wake()
}

/** The fiber was interrupted between two rounds, or met a defect outside the user's function: in a tracer, say. */
const abort = (
  open: OpenNamespace,
  fiber: AnyFiber,
  group: FlightGroup,
  cause: Cause.Cause<never>
): Effect.Effect<void> => {
  group.isComputing = false
  group.dependencies?.end()
  const left = group.flights.filter((flight) => !flight.isOver)
  for (const flight of left) flight.outcome ??= { exit: Exit.failCause(cause), asOf: ALWAYS }
  const released = Effect.exit(Effect.suspend(() => releaseLeases(fiber, left)))
  return Effect.map(released, () => complete(open, left))
}

/**
 * A caller stops waiting. The last to leave a compute interrupts it and sees it end, as if it had run in the caller's
 * own fiber. `enclosing` is the compute that the caller is part of, whose end it cannot wait for.
 */
export const leave = (
  engine: Engine,
  fiber: AnyFiber,
  joined: Flights,
  enclosing: FlightGroup | undefined
): Effect.Effect<unknown> => {
  if (joined.every(hasOutcome)) return Exit.void
  const left = engine.flights.modify(fiber, (table) => joined.filter((flight) => table.leave(flight)))
  return Effect.flatMap(left, (lastFlights) => {
    const computing = lastFlights.map(({ group }) => group).filter((group) => group.isComputing && group !== enclosing)
    for (const { group } of lastFlights) group.fiber.interrupt()
    return forAll(computing, (group) => Effect.andThen(releaseLeases(fiber, group.flights), group.fiber.await()))
  })
}

const sleepUntil = (atMillis: number): Effect.Effect<void> =>
  withFiber((fiber) => {
    const leftMillis = atMillis - nowOf(fiber)
    if (leftMillis <= 0) return Effect.void
    return Effect.andThen(Effect.sleep(Math.min(leftMillis, MAX_TIMER_MILLIS)), sleepUntil(atMillis))
  })

/** A flight goes on in the background only until the stale window that it serves ends, at this time by the Clock. */
export const endBackgroundAt = (engine: Engine, flight: Flight, atMillis: number): Effect.Effect<unknown> => {
  if (hasOutcome(flight) || atMillis === Infinity) return Effect.void
  const end = withFiber((fiber) =>
    Effect.flatMap(
      engine.flights.modify(fiber, (table) => table.endBackground(flight)),
      (isAbandoned) => {
        if (isAbandoned) flight.group.fiber.interrupt()
        // A compute may be slow to heed an interruption, and other processes should not wait for that.
        return flight.current || hasOutcome(flight) ? Effect.void : releaseLeases(fiber, [flight])
      }
    )
  )
  return forkDetach(Effect.andThen(Effect.interruptible(Effect.raceFirst(flight.await(), sleepUntil(atMillis))), end))
}

/**
 * Interrupts every compute, and waits for them to end. If a compute is itself closing the store, it and those that wait
 * for it are spared: they could not end before this has. Their results are not stored.
 */
export const close = (engine: Engine): Effect.Effect<void> =>
  withFiber((fiber) => {
    engine.closed = true
    engine.failures.clear()
    if (engine.peers.length > 1) engine.peers.splice(engine.peers.indexOf(engine), 1)
    const abandoned = engine.flights.modify(fiber, (table) => {
      const groups = [...table.groups]
      const closer = groups.find((group) => group.fiber.running === fiber) ?? surroundingsOf(fiber)?.group
      const spared = closer?.withWaiters()
      for (const group of groups) {
        if (spared?.has(group)) table.takeGroup(group)
        else table.abandon(group)
      }
      return groups.filter((group) => !spared?.has(group))
    })
    return Effect.flatMap(abandoned, (groups) => {
      const refreshing = groups.find((group) => group.flights.some(isRefreshing))
      for (const group of groups) group.fiber.interrupt()
      const ended = Effect.forEach(groups, (group) => group.fiber.await(), { discard: true })
      return refreshing ? Effect.andThen(engine.reporter.once(refreshing.namespace, CUT_SHORT), ended) : ended
    })
  })
