import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"
import { type AnyFiber, withFiber } from "./fiber.js"
import { hasTracer, spanTimeNanos } from "./tracer.js"

type Attributes = Readonly<Record<string, string>>

export { hasTracer }

export const startSpan = (name: string, attributes: Attributes, kind?: Tracer.SpanKind): Effect.Effect<Tracer.Span> => {
  const options = { attributes, kind, captureStackTrace: false }
  return Effect.makeSpan(name, options)
}

/** `Effect.withSpan` would hand the tracer the result, and values stay out of spans. */
export const endSpan = (fiber: AnyFiber, span: Tracer.Span, exit: Exit.Exit<unknown, unknown>): void =>
  span.end(hasTracer(fiber) ? spanTimeNanos(fiber) : 0n, exit._tag === "Success" ? Exit.void : exit)

/** A span around a call to a backend, if anyone could see it: making one costs as much as a read from Redis. */
export const traced = <A, E>(name: string, attributes: Attributes, call: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  withFiber((fiber) =>
    !hasTracer(fiber)
      ? call
      : Effect.flatMap(startSpan(name, attributes, "client"), (span) =>
          Effect.onExit(call, (exit) => Effect.sync(() => endSpan(fiber, span, exit)))
        )
  )
