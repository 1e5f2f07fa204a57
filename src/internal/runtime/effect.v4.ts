/** The everyday parts of Effect whose names differ between its majors. This is Effect 4's side. */
import * as Cause from "effect/Cause"
import type * as Config from "effect/Config"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"

export { callback, catch as catchAll, catchCause, catchDefect, forkChild, forkDetach } from "effect/Effect"

export { provide as provideScope } from "effect/Scope"

export type ConfigError = Config.ConfigError

export type ServiceKey<Id, Service> = Context.Service<Id, Service>

export type ValueSchema<V> = Schema.Codec<V, unknown>
export type AnySchema = Schema.Codec<unknown, unknown>

export const serviceKey = <Service>(name: string): ServiceKey<Service, Service> => Context.Service<Service>(name)

export const scopedLayer = <Id, Service, E, R>(
  key: ServiceKey<Id, Service>,
  make: Effect.Effect<Service, E, R>
): Layer.Layer<Id, E, Exclude<R, Scope.Scope>> => Layer.effect(key, make)

export const makeDeferred = <A, E = never>(): Deferred.Deferred<A, E> => Deferred.makeUnsafe()

export const completeDeferred = <A, E>(deferred: Deferred.Deferred<A, E>, value: A): void => {
  Deferred.doneUnsafe(deferred, Exit.succeed(value))
}

export const interruptedExit: Exit.Exit<never> = Exit.failCause(Cause.interrupt())

export const isInterruptedOnly = (cause: Cause.Cause<unknown>): boolean => Cause.hasInterruptsOnly(cause)

/** Whether a cause has a typed failure and no defect. */
export const isTypedFailure = (cause: Cause.Cause<unknown>): boolean => Cause.hasFails(cause) && !Cause.hasDies(cause)

export const failuresOf = <E>(cause: Cause.Cause<E>): ReadonlyArray<E> =>
  cause.reasons.filter(Cause.isFailReason).map(({ error }) => error)

export const combineCauses = <E>(first: Cause.Cause<E>, second: Cause.Cause<E>): Cause.Cause<E> =>
  Cause.combine(first, second)

export const illegalArgument = (message: string): Error => new Cause.IllegalArgumentError(message)

export const runtimeError = (message: string): Error => new Error(message)

/** Something to wait for, which can be rung from outside any fiber. */
export interface Alarm {
  readonly reset: Effect.Effect<unknown>
  readonly await: Effect.Effect<unknown>
  ring(): void
}

export const makeAlarm = (): Alarm => {
  const latch = Latch.makeUnsafe()
  return { reset: latch.close, await: latch.await, ring: () => latch.openUnsafe() }
}
