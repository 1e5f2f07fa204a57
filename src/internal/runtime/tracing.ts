import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as Tracer from "effect/Tracer"
import { clockOf } from "./fiber.js"
import { UnsentSpan } from "./UnsentSpan.js"

type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>
type Attributes = Readonly<Record<string, string>>

/** The tracer of a program that has set none. It sends its spans nowhere. */
const DEFAULT_TRACER = Context.get(DefaultServices.liveServices, Tracer.Tracer)

export const hasTracer = (fiber: AnyFiber): boolean => fiber.currentTracer !== DEFAULT_TRACER

export const startSpan = (fiber: AnyFiber, name: string, attributes: Attributes): Effect.Effect<Tracer.Span> =>
  !hasTracer(fiber)
    ? Exit.succeed(new UnsentSpan(DEFAULT_TRACER, name, fiber.currentSpan, attributes))
    : Effect.makeSpan(name, { attributes, captureStackTrace: false })

/** `Effect.withSpan` would hand the tracer the result, and values stay out of spans. */
export const endSpan = (fiber: AnyFiber, span: Tracer.Span, exit: Exit.Exit<unknown, unknown>): void => {
  const isTimed = hasTracer(fiber) && fiber.getFiberRef(FiberRef.currentTracerTimingEnabled)
  span.end(isTimed ? clockOf(fiber).unsafeCurrentTimeNanos() : 0n, exit._tag === "Success" ? Exit.void : exit)
}

/** A span around a call to a backend, if anyone could see it: making one costs as much as a read from Redis. */
export const traced = <A, E>(name: string, attributes: Attributes, call: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiberRuntime((fiber) =>
    !hasTracer(fiber)
      ? call
      : Effect.flatMap(Effect.makeSpan(name, { attributes, kind: "client", captureStackTrace: false }), (span) =>
          Effect.onExit(call, (exit) => Effect.sync(() => endSpan(fiber, span, exit)))
        )
  )
