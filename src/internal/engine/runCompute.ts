import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type * as Tracer from "effect/Tracer"
import type { Compute } from "../contract/job.js"
import { chain, eagerly, isDone } from "../runtime/eager.js"
import { combineCauses, isInterruptedOnly } from "../runtime/effect.js"
import { type AnyFiber, clockOf, contextOf, millisOn } from "../runtime/fiber.js"
import { closeScope, furnish, makeScope, restoreContext } from "../runtime/fork.js"
import { endSpan, startComputeSpan } from "../runtime/tracing.js"
import type { OpenNamespace } from "./Engine.js"
import { type Surroundings, surroundingsOf } from "./surroundings.js"

/** One value for each input. */
export type Result = Exit.Exit<ReadonlyArray<unknown>, unknown>

/**
 * Runs the user's compute in this fiber: interruptibly, in a Scope and a span of its own, counted and timed.
 *
 * This is `Effect.scoped` and `Effect.withSpan` with one change of context for both. They would each make one and
 * guard it, which takes longer than all the rest of a miss.
 */
export const runCompute = (
  { engine, namespace }: OpenNamespace,
  fiber: AnyFiber,
  compute: Compute,
  inputs: ReadonlyArray<unknown>,
  surroundings: Surroundings,
  startMillis: number,
  next: (result: Result, now: number) => Effect.Effect<unknown>
): Effect.Effect<void> => {
  const outer = contextOf(fiber)
  const clock = clockOf(fiber)
  namespace.computes.add(1)

  const finish = (span: Tracer.Span, result: Result): Effect.Effect<void> => {
    endSpan(fiber, span, result)
    const now = millisOn(clock)
    namespace.recordComputeMillis(now - startMillis)
    if (result._tag === "Failure" && !isInterruptedOnly(result.cause)) namespace.computeFailures.add(1)
    // What follows needs the context only for the parent of a backend's spans.
    if (engine.backend.memory !== undefined) return next(result, now)
    return chain(restoreContext(fiber, outer), () => next(result, now))
  }

  const close = (scope: Scope.Scope, span: Tracer.Span, exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> => {
    const result = (
      exit._tag === "Failure" ? exit : eagerly(() => Exit.succeed(compute.valuesOf(exit.value, inputs)))
    ) as Result
    const closed = closeScope(scope, exit)
    if (isDone(closed)) return finish(span, result)
    return Effect.matchCauseEffect(closed, {
      onSuccess: () => finish(span, result),
      onFailure: (cause) =>
        finish(span, Exit.failCause(result._tag === "Failure" ? combineCauses(result.cause, cause) : cause))
    })
  }

  const run = (scope: Scope.Scope, span: Tracer.Span): Effect.Effect<void> => {
    // A span may work out its trace's id only when asked, from its parent's. Asking now keeps that chain short.
    if (surroundingsOf(fiber) !== undefined) void span.traceId
    const body = chain(furnish(fiber, scope, span, surroundings), () =>
      eagerly(() => Effect.interruptible(compute.start(inputs) as Effect.Effect<unknown, unknown>))
    )
    return Effect.matchCauseEffect(body, {
      onSuccess: (value) => close(scope, span, Exit.succeed(value)),
      onFailure: (cause) => close(scope, span, Exit.failCause(cause))
    })
  }

  return chain(startComputeSpan(fiber, "cache.compute", namespace.spanAttributes), (span) =>
    chain(makeScope(), (scope) => run(scope, span))
  )
}
