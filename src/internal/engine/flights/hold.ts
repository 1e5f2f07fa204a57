/** The store's own hold on a compute that nobody waits for. It ends with the stale window that the compute serves. */
import * as Effect from "effect/Effect"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import { forkDetach } from "../../runtime/effect.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import type { Engine } from "../Engine.js"
import { releaseLeases } from "../invalidation/invalidate.js"
import type { Flight } from "./Flight.js"

const sleepUntil = (atMillis: number): Effect.Effect<void> =>
  withFiber((fiber) => {
    const leftMillis = atMillis - nowOf(fiber)
    if (leftMillis <= 0) return Effect.void
    return Effect.andThen(Effect.sleep(Math.min(leftMillis, MAX_TIMER_MILLIS)), sleepUntil(atMillis))
  })

const letGo = (engine: Engine, flight: Flight): Effect.Effect<unknown> =>
  withFiber((fiber) =>
    Effect.flatMap(
      engine.flights.modify(fiber, (table) => table.letGo(flight)),
      (isAbandoned) => {
        if (isAbandoned) flight.group.fiber.interrupt()
        // A compute may be slow to heed an interruption, and other processes should not wait for that.
        return flight.current || flight.outcome !== undefined ? Effect.void : releaseLeases(fiber, [flight])
      }
    )
  )

/** Ends the hold on a flight at that time by the Clock, unless the flight is over by then. */
export const limitHold = (engine: Engine, flight: Flight, untilMillis: number): Effect.Effect<unknown> => {
  if (flight.outcome !== undefined || untilMillis === Infinity) return Effect.void
  const waited = Effect.interruptible(Effect.raceFirst(flight.await(), sleepUntil(untilMillis)))
  return forkDetach(Effect.andThen(waited, letGo(engine, flight)))
}
