/** What can be read from a running fiber without a step of it, on Effect 4. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"

export type AnyFiber = Fiber.Fiber<unknown, unknown>

export const withFiber: <A, E = never, R = never>(
  use: (fiber: AnyFiber) => Effect.Effect<A, E, R>
) => Effect.Effect<A, E, R> = Effect.withFiber

export const contextOf = (fiber: AnyFiber): Context.Context<never> => fiber.context

/** The service under a key, if the fiber has it. */
export const serviceOf = <Id, Service>(fiber: AnyFiber, key: Context.Key<Id, Service>): Service | undefined =>
  Context.getOrUndefined(fiber.context, key)

export const clockOf = (fiber: AnyFiber): Clock.Clock => fiber.getRef(Clock.Clock)

export const millisOn = (clock: Clock.Clock): number => clock.currentTimeMillisUnsafe()

/** The time by the fiber's Clock, in milliseconds. */
export const nowOf = (fiber: AnyFiber): number => clockOf(fiber).currentTimeMillisUnsafe()
