import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as FiberRef from "effect/FiberRef"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { endSpan, startSpan } from "../tracing.js"
import type { Run } from "./Run.js"

type Result = Exit.Exit<ReadonlyArray<unknown>, unknown>

const newScope = Scope.make()

/**
 * Runs the user's compute: interruptibly, in a Scope and a span of its own, counted and timed.
 *
 * This is `Effect.scoped` and `Effect.withSpan` with one change of context for both. They would each make one and
 * guard it, which takes longer than all the rest of a miss.
 */
export const compute = (run: Run, inputs: ReadonlyArray<unknown>): Effect.Effect<Result> =>
  Effect.withFiberRuntime((fiber) => {
    if (run.abandoned) return Exit.succeed(Exit.interrupt(FiberId.none))
    const { namespace } = run.site
    const outer = fiber.currentContext
    const startMillis = run.clock.unsafeCurrentTimeMillis()
    namespace.computes.add(1)
    run.computing = true

    const within = (scope: Scope.CloseableScope, span: Tracer.Span): Effect.Effect<Result> => {
      const services = new Map(outer.unsafeMap).set(Scope.Scope.key, scope).set(Tracer.ParentSpan.key, span)
      const body = Effect.flatMap(FiberRef.set(FiberRef.currentContext, Context.unsafeMake(services)), () =>
        Effect.interruptible(run.job.compute(inputs) as Effect.Effect<ReadonlyArray<unknown>, unknown>)
      )
      const finish = (result: Result): Effect.Effect<Result> => {
        run.computing = false
        endSpan(fiber, span, result)
        namespace.computeMillis.update(run.clock.unsafeCurrentTimeMillis() - startMillis)
        if (result._tag === "Failure" && !Cause.isInterruptedOnly(result.cause)) namespace.computeFailures.add(1)
        return Effect.as(FiberRef.set(FiberRef.currentContext, outer), result)
      }
      return Effect.flatMap(Effect.exit(body), (result) =>
        Effect.matchCauseEffect(Scope.close(scope, result), {
          onSuccess: () => finish(result),
          onFailure: (cause) => finish(Exit.zipLeft(result, Exit.failCause(cause)))
        })
      )
    }

    return Effect.flatMap(newScope, (scope) =>
      Effect.flatMap(startSpan("cache.compute", namespace.spanAttributes, "internal"), (span) => within(scope, span))
    )
  })
