/** What tests are written with, on Effect 3. Of the library, only `Conformance` may import this: it needs vitest. */
import { it } from "@effect/vitest"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import * as HashSet from "effect/HashSet"
import * as Logger from "effect/Logger"
import * as Option from "effect/Option"
import * as Random from "effect/Random"
import type * as Scope from "effect/Scope"

export { adjust as adjustClock } from "effect/TestClock"

type Body = () => Effect.Effect<unknown, unknown, Scope.Scope>

/** Declares a test that has a Scope and a `TestClock`. */
export const scopedTest = (name: string, body: Body, timeoutMillis?: number): void =>
  it.scoped(name, body, timeoutMillis)

/** Declares a test that has a Scope and the real Clock. */
export const liveTest = (name: string, body: Body, timeoutMillis?: number): void =>
  it.scopedLive(name, body, timeoutMillis)

export const yieldNow: Effect.Effect<void> = Effect.yieldNow()

/** Whether an interruption is among the reasons why it ended. */
export const wasInterrupted = (exit: Exit.Exit<unknown, unknown>): boolean => Exit.isInterrupted(exit)

export const defectOf = (cause: Cause.Cause<unknown>): unknown => Option.getOrUndefined(Cause.dieOption(cause))

/** Runs `effect` with these loggers and no others. */
export const withLoggers = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  ...loggers: ReadonlyArray<Logger.Logger<unknown, unknown>>
): Effect.Effect<A, E, R> => Effect.locally(effect, FiberRef.currentLoggers, HashSet.fromIterable(loggers))

export const logfmtLogger: Logger.Logger<unknown, string> = Logger.logfmtLogger

export const withFixedRandom = <A, E, R>(effect: Effect.Effect<A, E, R>, share: number): Effect.Effect<A, E, R> =>
  Effect.withRandom(effect, Random.fixed([share]))

/** A value that a fiber carries and hands to its children: a `FiberRef`. */
export interface FiberLocal<T> {
  readonly get: Effect.Effect<T>
  locally<A, E, R>(effect: Effect.Effect<A, E, R>, value: T): Effect.Effect<A, E, R>
}

export const makeFiberLocal = <T>(_name: string, initial: T): FiberLocal<T> => {
  const ref = FiberRef.unsafeMake(initial)
  return { get: FiberRef.get(ref), locally: (effect, value) => Effect.locally(effect, ref, value) }
}
