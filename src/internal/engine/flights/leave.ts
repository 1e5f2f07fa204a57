import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { forAll } from "../../runtime/eager.js"
import type { AnyFiber } from "../../runtime/fiber.js"
import type { OpenNamespace } from "../Engine.js"
import { releaseLeases } from "../invalidation/invalidate.js"
import type { Flight, FlightGroup } from "./Flight.js"

/**
 * A waiter stops waiting. The last to leave a compute interrupts it and sees it end, as if it had run in the waiter's
 * own fiber, unless the waiter is itself part of that compute.
 */
export const leaveFlights = (
  { engine }: OpenNamespace,
  fiber: AnyFiber,
  joined: ReadonlyArray<Flight>,
  parent: FlightGroup | undefined
): Effect.Effect<unknown> => {
  if (joined.every(({ outcome }) => outcome !== undefined)) return Exit.void
  const left = engine.flights.modify(fiber, (table) => joined.filter((flight) => table.leave(flight)))
  return Effect.flatMap(left, (lastFlights) => {
    const computing = lastFlights.map(({ group }) => group).filter((group) => group.isComputing && group !== parent)
    for (const { group } of lastFlights) group.fiber.interrupt()
    return forAll(computing, (group) => Effect.andThen(releaseLeases(fiber, group.flights), group.fiber.await()))
  })
}
