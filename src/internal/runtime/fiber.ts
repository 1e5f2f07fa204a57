/** What can be read from a running fiber without a step of it, on Effect 3. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"

export type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>

export const withFiber: <A, E = never, R = never>(
  use: (fiber: AnyFiber) => Effect.Effect<A, E, R>
) => Effect.Effect<A, E, R> = Effect.withFiberRuntime

export const contextOf = (fiber: AnyFiber): Context.Context<never> => fiber.currentContext

/** The service under a key, if the fiber has it. */
export const serviceOf = <Id, Service>(fiber: AnyFiber, key: Context.Tag<Id, Service>): Service | undefined =>
  fiber.currentContext.unsafeMap.get(key.key)

/** Most fibers share one set of services, so the last answer is kept. */
let lastServices: unknown
let lastClock: Clock.Clock

export const clockOf = ({ currentDefaultServices: services }: AnyFiber): Clock.Clock => {
  if (services !== lastServices) {
    lastServices = services
    lastClock = Context.unsafeGet(services, Clock.Clock)
  }
  return lastClock
}

export const millisOn = (clock: Clock.Clock): number => clock.unsafeCurrentTimeMillis()

/** The time by the fiber's Clock, in milliseconds. */
export const nowOf = (fiber: AnyFiber): number => clockOf(fiber).unsafeCurrentTimeMillis()
