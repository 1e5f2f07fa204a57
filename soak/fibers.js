/** Counts the fibers that are running, on Effect 3: those that a `counted` effect has started, and all roots. */
import { Effect, Fiber, Supervisor } from "effect"

const supervisor = Effect.runSync(Supervisor.track)

export const counted = Effect.supervised(supervisor)
export const countFibers = () =>
  Effect.runSync(Effect.map(supervisor.value, (fibers) => fibers.length)) + Fiber.unsafeRoots().length
