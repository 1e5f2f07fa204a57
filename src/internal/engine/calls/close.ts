import * as Effect from "effect/Effect"
import { withFiber } from "../../runtime/fiber.js"
import type { Engine } from "../Engine.js"
import { surroundingsOf } from "./surroundings.js"

/**
 * Interrupts every compute, and waits for them to end. If a compute is itself closing the store, it and those that wait
 * for it are spared: they could not end before this has. Their results are not stored.
 */
export const closeEngine = (engine: Engine): Effect.Effect<void> =>
  withFiber((fiber) => {
    engine.closed = true
    engine.failures.clear()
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
      for (const group of groups) group.fiber.interrupt()
      return Effect.forEach(groups, (group) => group.fiber.await(), { discard: true })
    })
  })
