/** What tests are written with, on Effect 4. Of the library, only `Conformance` may import this: it needs vitest. */
import { it } from "@effect/vitest"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Logger from "effect/Logger"
import * as Random from "effect/Random"
import type * as Scope from "effect/Scope"

export { adjust as adjustClock } from "effect/testing/TestClock"

type Body = () => Effect.Effect<unknown, unknown, Scope.Scope>

/** Declares a test that has a Scope and a `TestClock`. Here `it.scoped` would declare nothing, and not say so. */
export const scopedTest = (name: string, body: Body, timeoutMillis?: number): void =>
  it.effect(name, body, timeoutMillis)

/** Declares a test that has a Scope and the real Clock. */
export const liveTest = (name: string, body: Body, timeoutMillis?: number): void => it.live(name, body, timeoutMillis)

export const yieldNow: Effect.Effect<void> = Effect.yieldNow

/** Whether an interruption is among the reasons why it ended. */
export const wasInterrupted = (exit: Exit.Exit<unknown, unknown>): boolean => Exit.hasInterrupts(exit)

export const defectOf = (cause: Cause.Cause<unknown>): unknown => cause.reasons.find(Cause.isDieReason)?.defect

/** Runs `effect` with these loggers and no others. */
export const withLoggers = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  ...loggers: ReadonlyArray<Logger.Logger<unknown, unknown>>
): Effect.Effect<A, E, R> => Effect.provideService(effect, Logger.CurrentLoggers, new Set(loggers))

export const logfmtLogger: Logger.Logger<unknown, string> = Logger.formatLogFmt

export const withFixedRandom = <A, E, R>(effect: Effect.Effect<A, E, R>, share: number): Effect.Effect<A, E, R> =>
  Effect.provideService(effect, Random.Random, { nextDoubleUnsafe: () => share, nextIntUnsafe: () => 0 })

/** A value that a fiber carries and hands to its children: a `Context.Reference`. */
export interface FiberLocal<T> {
  readonly get: Effect.Effect<T>
  locally<A, E, R>(effect: Effect.Effect<A, E, R>, value: T): Effect.Effect<A, E, R>
}

export const makeFiberLocal = <T>(name: string, initial: T): FiberLocal<T> => {
  const reference = Context.Reference(name, { defaultValue: () => initial })
  return { get: reference, locally: (effect, value) => Effect.provideService(effect, reference, value) }
}
