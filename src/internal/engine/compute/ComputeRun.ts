import type * as Clock from "effect/Clock"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type * as Tracer from "effect/Tracer"
import type { Compute } from "../../contract/job.js"
import { afterExit, chain, eagerly, isDone } from "../../runtime/eager.js"
import { combineCauses, isInterruptedOnly } from "../../runtime/effect.js"
import { type AnyFiber, clockOf, contextOf, millisOn } from "../../runtime/fiber.js"
import { closeScope, furnish, restoreContext, withScope } from "../../runtime/fork.js"
import { endComputeSpan, withComputeSpan } from "../../runtime/tracing.js"
import { announce, type Surroundings } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"

/** One value for each input. */
export type Result = Exit.Exit<ReadonlyArray<unknown>, unknown>

/** Whoever goes on from a compute's result, in its fiber. */
export interface Recipient {
  receive(result: Result, now: number): Effect.Effect<void>
}

/**
 * Runs the user's compute in this fiber: interruptibly, in a Scope and a span of its own, counted and timed.
 *
 * This is `Effect.scoped` and `Effect.withSpan` with one change of context for both. They would each make one and
 * guard it, which takes longer than all the rest of a miss.
 */
export class ComputeRun {
  private readonly outer: Context.Context<never>
  private readonly clock: Clock.Clock

  constructor(
    private readonly open: OpenNamespace,
    private readonly fiber: AnyFiber,
    private readonly compute: Compute,
    private readonly inputs: ReadonlyArray<unknown>,
    private readonly startMillis: number,
    private readonly recipient: Recipient
  ) {
    this.outer = contextOf(fiber)
    this.clock = clockOf(fiber)
  }

  start(surroundings: Surroundings): Effect.Effect<void> {
    const { namespace } = this.open
    namespace.computes.add(1)
    return withComputeSpan(this.fiber, namespace.spanAttributes, this.startMillis, (span) =>
      withScope((scope) => this.runIn(scope, span, surroundings))
    )
  }

  private runIn(scope: Scope.Scope, span: Tracer.Span, surroundings: Surroundings): Effect.Effect<void> {
    // A span may work out its trace's id only when asked, by asking its parent. Asking the parent now keeps that recursion shallow.
    if (span.parent._tag === "Some") void span.parent.value.traceId
    announce(surroundings)
    const body = chain(furnish(this.fiber, scope, span, surroundings), () => this.call())
    return afterExit(body, (exit) => this.close(scope, span, exit))
  }

  private call(): Effect.Effect<unknown, unknown> {
    return eagerly(() => Effect.interruptible(this.compute.start(this.inputs) as Effect.Effect<unknown, unknown>))
  }

  private resultOf(exit: Exit.Exit<unknown, unknown>): Result {
    if (exit._tag === "Failure") return exit as Result
    try {
      return Exit.succeed(this.compute.valuesOf(exit.value, this.inputs))
    } catch (defect) {
      return Exit.die(defect)
    }
  }

  private close(scope: Scope.Scope, span: Tracer.Span, exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> {
    const result = this.resultOf(exit)
    const closed = closeScope(scope, exit)
    return isDone(closed) ? this.finish(span, result) : this.finishAfter(closed, span, result)
  }

  private finishAfter(closed: Effect.Effect<void>, span: Tracer.Span, result: Result): Effect.Effect<void> {
    return Effect.matchCauseEffect(closed, {
      onSuccess: () => this.finish(span, result),
      onFailure: (cause) =>
        this.finish(span, Exit.failCause(result._tag === "Failure" ? combineCauses(result.cause, cause) : cause))
    })
  }

  private finish(span: Tracer.Span, result: Result): Effect.Effect<void> {
    const { engine, namespace } = this.open
    const now = millisOn(this.clock)
    endComputeSpan(this.fiber, span, result, now)
    namespace.recordComputeMillis(now - this.startMillis)
    if (result._tag === "Failure" && !isInterruptedOnly(result.cause)) namespace.computeFailures.add(1)
    // What follows needs the context only for the parent of a backend's spans.
    const restored = engine.backend.makesSpans === false ? Exit.void : restoreContext(this.fiber, this.outer)
    return chain(restored, () => this.recipient.receive(result, now))
  }
}
