import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"
import { type AnyFiber, withFiber } from "./fiber.js"
import { hasTracer, spanTimeNanos, untracedSpan } from "./tracer.js"
import { UntracedSpan } from "./UntracedSpan.js"

type Attributes = Readonly<Record<string, string>>

export { hasTracer }

const COMPUTE = "cache.compute"

const startSpan = (name: string, attributes: Attributes, kind?: Tracer.SpanKind): Effect.Effect<Tracer.Span> => {
  const options = { attributes, kind, captureStackTrace: false }
  return Effect.makeSpan(name, options)
}

/** `Effect.withSpan` would hand the tracer the result, and values stay out of spans. */
const withoutValue = (exit: Exit.Exit<unknown, unknown>): Exit.Exit<unknown, unknown> =>
  exit._tag === "Success" ? Exit.void : exit

const endSpan = (fiber: AnyFiber, span: Tracer.Span, exit: Exit.Exit<unknown, unknown>): void =>
  span.end(spanTimeNanos(fiber), withoutValue(exit))

/** A compute has a span whether or not the program has a tracer: it can read it, and annotate it. */
export const withComputeSpan = (
  fiber: AnyFiber,
  attributes: Attributes,
  now: number,
  use: (span: Tracer.Span) => Effect.Effect<void>
): Effect.Effect<void> => {
  const span = untracedSpan(fiber, COMPUTE, attributes, now)
  return span === undefined ? Effect.flatMap(startSpan(COMPUTE, attributes), use) : use(span)
}

export const endComputeSpan = (
  fiber: AnyFiber,
  span: Tracer.Span,
  exit: Exit.Exit<unknown, unknown>,
  now: number
): void => (span instanceof UntracedSpan ? span.endAt(now, withoutValue(exit)) : endSpan(fiber, span, exit))

/** Adds to a span what its call has found. */
export type Annotate<A> = (span: Tracer.Span, result: A) => void

/** A span around a call to a backend, if anyone could see it: making one costs as much as a read from Redis. */
export const traced = <A, E>(
  name: string,
  attributes: Attributes,
  call: Effect.Effect<A, E>,
  annotate?: Annotate<A>
): Effect.Effect<A, E> =>
  withFiber((fiber) =>
    !hasTracer(fiber)
      ? call
      : Effect.flatMap(startSpan(name, attributes, "client"), (span) =>
          Effect.onExit(call, (exit) =>
            Effect.sync(() => {
              if (exit._tag === "Success") annotate?.(span, exit.value)
              endSpan(fiber, span, exit)
            })
          )
        )
  )
