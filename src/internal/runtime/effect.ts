/** The everyday parts of Effect whose names differ between its majors. This is Effect 3's side. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"

export type { ConfigError } from "effect/ConfigError"
export {
  async as callback,
  catchAll,
  catchAllCause as catchCause,
  catchAllDefect as catchDefect,
  fork as forkChild,
  forkDaemon as forkDetach
} from "effect/Effect"
export { extend as provideScope } from "effect/Scope"

export type ServiceKey<Id, Service> = Context.Tag<Id, Service>

// biome-ignore lint/suspicious/noExplicitAny: a schema is invariant in its encoded type, so no other type accepts all
export type ValueSchema<V> = Schema.Schema<V, any>
export type AnySchema = Schema.Schema.AnyNoContext

export const serviceKey = <Service>(name: string): ServiceKey<Service, Service> => Context.GenericTag(name)

export const scopedLayer = <Id, Service, E, R>(
  key: ServiceKey<Id, Service>,
  make: Effect.Effect<Service, E, R>
): Layer.Layer<Id, E, Exclude<R, Scope.Scope>> => Layer.scoped(key, make)

export const makeDeferred = <A, E = never>(): Deferred.Deferred<A, E> => Deferred.unsafeMake(FiberId.none)

export const completeDeferred = <A, E>(deferred: Deferred.Deferred<A, E>, value: A): void =>
  Deferred.unsafeDone(deferred, Exit.succeed(value))

export const interruptedExit: Exit.Exit<never> = Exit.interrupt(FiberId.none)

export const isInterruptedOnly = (cause: Cause.Cause<unknown>): boolean => Cause.isInterruptedOnly(cause)

/** Whether a cause has a typed failure and no defect. */
export const isTypedFailure = (cause: Cause.Cause<unknown>): boolean => Cause.isFailure(cause) && !Cause.isDie(cause)

export const failuresOf = <E>(cause: Cause.Cause<E>): ReadonlyArray<E> => [...Cause.failures(cause)]

export const combineCauses = <E>(first: Cause.Cause<E>, second: Cause.Cause<E>): Cause.Cause<E> =>
  Cause.sequential(first, second)

export const illegalArgument = (message: string): Error => new Cause.IllegalArgumentException(message)

export const runtimeError = (message: string): Error => new Cause.RuntimeException(message)

/** Something to wait for, which can be rung from outside any fiber. */
export interface Alarm {
  readonly reset: Effect.Effect<unknown>
  readonly await: Effect.Effect<unknown>
  ring(): void
}

export const makeAlarm = (): Alarm => {
  const latch = Effect.unsafeMakeLatch()
  return { reset: latch.close, await: latch.await, ring: () => latch.unsafeOpen() }
}
