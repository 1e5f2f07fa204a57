import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import type * as Tracer from "effect/Tracer"
import { clockOf } from "./time.js"

export const startSpan = (
  name: string,
  attributes: Readonly<Record<string, string>>,
  kind: Tracer.SpanKind
): Effect.Effect<Tracer.Span> => Effect.makeSpan(name, { attributes, kind, captureStackTrace: false })

/** A span around a call to a backend, which starts no spans of its own. */
export const traced = <A, E>(
  name: string,
  attributes: Readonly<Record<string, string>>,
  call: Effect.Effect<A, E>
): Effect.Effect<A, E> =>
  Effect.flatMap(startSpan(name, attributes, "client"), (span) =>
    Effect.onExit(call, (exit) =>
      Effect.withFiberRuntime((fiber) => {
        endSpan(fiber, span, exit)
        return Exit.void
      })
    )
  )

/** `Effect.withSpan` would hand the tracer the result, and values stay out of spans. */
export const endSpan = (
  fiber: Fiber.RuntimeFiber<unknown, unknown>,
  span: Tracer.Span,
  exit: Exit.Exit<unknown, unknown>
): void => {
  const isTimed = fiber.getFiberRef(FiberRef.currentTracerTimingEnabled)
  span.end(isTimed ? clockOf(fiber).unsafeCurrentTimeNanos() : 0n, exit._tag === "Success" ? Exit.void : exit)
}
