import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as FiberRef from "effect/FiberRef"
import * as FiberRefs from "effect/FiberRefs"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { misuse } from "../contract/options.js"
import { chain, eagerly, isDone } from "../runtime/eager.js"
import { endSpan, startSpan } from "../runtime/tracing.js"
import type { Compute } from "./model.js"
import type { Run } from "./Run.js"
import { closeScope, makeScope, replaceRefs } from "./shortcuts.js"
import { currentWaits } from "./Waits.js"

type Result = Exit.Exit<ReadonlyArray<unknown>, unknown>
type UserFunction = (input: unknown) => Effect.Effect<unknown, unknown, unknown>

const alone = (value: unknown): ReadonlyArray<unknown> => [value]

export const computeOne = (f: UserFunction): Compute => ({ start: (inputs) => f(inputs[0]), valuesOf: alone })

export const computeMany = (owner: string, f: UserFunction): Compute => ({
  start: f,
  valuesOf: (values, count) => {
    if (Array.isArray(values) && values.length === count) return [...values]
    const got = Array.isArray(values) ? `an array of length ${values.length}` : "no array"
    throw misuse(owner, `the compute was given ${count} keys and returned ${got}; return one value for each key`)
  }
})

/**
 * Runs the user's compute in the run's fiber: interruptibly, in a Scope and a span of its own, counted and timed.
 *
 * This is `Effect.scoped` and `Effect.withSpan` with one change of context for both. They would each make one and
 * guard it, which takes longer than all the rest of a miss.
 */
export const compute = (
  run: Run,
  inputs: ReadonlyArray<unknown>,
  next: (result: Result) => Effect.Effect<unknown>
): Effect.Effect<void> => {
  if (run.abandoned) return next(Exit.interrupt(FiberId.none))
  const fiber = run.fiber as Fiber.RuntimeFiber<void>
  const { engine, namespace } = run.site
  const { start, valuesOf } = run.job.compute
  const count = inputs.length
  const outer = fiber.currentContext
  const startMillis = run.clock.unsafeCurrentTimeMillis()
  namespace.computes.add(1)
  run.computing = true

  const finish = (span: Tracer.Span, result: Result): Effect.Effect<void> => {
    run.computing = false
    endSpan(fiber, span, result)
    namespace.computeMillis.update(run.clock.unsafeCurrentTimeMillis() - startMillis)
    if (result._tag === "Failure" && !Cause.isInterruptedOnly(result.cause)) namespace.computeFailures.add(1)
    // What follows needs the context only for the parent of a backend's spans.
    if (engine.backend.memory !== undefined) return next(result)
    return Effect.flatMap(FiberRef.set(FiberRef.currentContext, outer), () => next(result))
  }

  const within = (scope: Scope.CloseableScope, span: Tracer.Span): Effect.Effect<void> => {
    const services = new Map(outer.unsafeMap).set(Scope.Scope.key, scope).set(Tracer.ParentSpan.key, span)
    const id = fiber.id()
    const locals = new Map(fiber.getFiberRefs().locals)
      .set(FiberRef.currentContext, [[id, Context.unsafeMake(services)]])
      .set(currentWaits, [[id, run.waits]])
    const body = chain(replaceRefs(fiber, FiberRefs.unsafeMake(locals)), () =>
      eagerly(() => Effect.interruptible(start(inputs) as Effect.Effect<unknown, unknown>))
    )
    const close = (exit: Exit.Exit<unknown, unknown>, result: Result): Effect.Effect<void> => {
      const closed = closeScope(scope, exit)
      if (isDone(closed)) return finish(span, result)
      return Effect.matchCauseEffect(closed, {
        onSuccess: () => finish(span, result),
        onFailure: (cause) => finish(span, Exit.zipLeft(result, Exit.failCause(cause)))
      })
    }
    return Effect.matchCauseEffect(body, {
      onSuccess: (value) =>
        close(
          Exit.succeed(value),
          eagerly<ReadonlyArray<unknown>, unknown, never>(() => Exit.succeed(valuesOf(value, count))) as Result
        ),
      onFailure: (cause) => close(Exit.failCause(cause), Exit.failCause(cause))
    })
  }

  return chain(startSpan(fiber, "cache.compute", namespace.spanAttributes), (span) =>
    chain(makeScope(), (scope) => within(scope, span))
  )
}
