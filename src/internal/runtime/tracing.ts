import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"
import { type AnyFiber, withFiber } from "./fiber.js"
import { hasTracer, spanTimeNanos, untracedSpan } from "./tracer.js"

type Attributes = Readonly<Record<string, string>>

export { hasTracer }

const startSpan = (name: string, attributes: Attributes, kind?: Tracer.SpanKind): Effect.Effect<Tracer.Span> => {
  const options = { attributes, kind, captureStackTrace: false }
  return Effect.makeSpan(name, options)
}

/** A compute has a span whether or not the program has a tracer: it can read it, and annotate it. */
export const startComputeSpan = (fiber: AnyFiber, name: string, attributes: Attributes): Effect.Effect<Tracer.Span> => {
  const span = untracedSpan(fiber, name, attributes)
  return span === undefined ? startSpan(name, attributes) : Exit.succeed(span)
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
