import * as Effect from "effect/Effect"
import { withFiber } from "../../runtime/fiber.js"
import { moment } from "../../runtime/time.js"
import { surroundingsOf } from "../calls/surroundings.js"
import type { Engine } from "../Engine.js"
import { isRefreshing } from "./Flight.js"
import { awaitAll } from "./joinOrStart.js"

/**
 * `Store.settled`. It waits for the refreshes that earlier calls began, and for those that these begin in turn. Those
 * of later calls are left out, so that it ends on a busy store too.
 */
export const settled = (engine: Engine): Effect.Effect<void> =>
  withFiber((fiber) => {
    const askedAt = moment()
    const refreshed: Effect.Effect<void> = Effect.suspend(() => {
      // A compute that asks cannot wait for itself, nor for those that wait for it.
      const own = surroundingsOf(fiber)?.group?.withWaiters()
      const running = engine.flights.modify(fiber, ({ groups }) =>
        groups
          .filter((group) => group.rootCreatedAt < askedAt && !own?.has(group))
          .flatMap((group) => group.flights.filter(isRefreshing))
      )
      return Effect.flatMap(running, (flights) =>
        flights.length === 0 ? Effect.void : Effect.andThen(awaitAll(flights), refreshed)
      )
    })
    return Effect.flatMap(refreshed, () => (engine.closed ? Effect.void : (engine.backend.retryNow ?? Effect.void)))
  })
