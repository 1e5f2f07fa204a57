/**
 * A render that others may be waiting for, which therefore has to outlive its visitor's request.
 *
 * It has a fiber and a Scope of its own. If its visitor is still there to take the response, both last as long as the
 * request's Scope, so a stream keeps its resources and the fibers that feed it. Otherwise they end with the render.
 */
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { completeDeferred, forkDetach, makeDeferred } from "../../../runtime/effect.js"
import { type AnyFiber, contextOf, serviceOf, withFiber } from "../../../runtime/fiber.js"
import { LentState } from "../../../runtime/httpHandlers.js"
import { discard } from "./outcome.js"
import type { Rendered } from "./render.js"

export class SharedRender<E, R> {
  private readonly lent: LentState
  private readonly requestScope: Scope.Scope | undefined
  private readonly requestSpan: Tracer.AnySpan | undefined
  private readonly rendered = makeDeferred<Exit.Exit<Rendered, E>>()
  private readonly released = makeDeferred<Exit.Exit<unknown, unknown>>()
  private fiber: Fiber.Fiber<void> | undefined = undefined
  private result: Exit.Exit<Rendered, E> | undefined = undefined
  private isTaken = false
  private wasCutShort = false

  /** `render` runs uninterruptibly, unless it says otherwise. */
  constructor(
    private readonly render: Effect.Effect<Rendered, E, R>,
    visitor: AnyFiber
  ) {
    this.lent = new LentState(visitor)
    this.requestScope = serviceOf(visitor, Scope.Scope)
    this.requestSpan = serviceOf(visitor, Tracer.ParentSpan)
  }

  get hasStarted(): boolean {
    return this.fiber !== undefined
  }

  /** For the flight, if this visit comes to lead one. Interrupting it interrupts the app. */
  run(): Effect.Effect<Exit.Exit<Rendered, E>> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(forkDetach(Effect.uninterruptible(this.host())), (fiber) => {
        this.fiber = fiber
        return Effect.onInterrupt(restore(Deferred.await(this.rendered)), () => {
          this.wasCutShort = true
          this.abandon()
          return Fiber.interrupt(fiber)
        })
      })
    )
  }

  /** For the visitor, once its flight has ended: the result, unless another visit's render was the one that ran. */
  take(): Effect.Effect<Exit.Exit<Rendered, E> | undefined> {
    const { fiber, result, requestScope } = this
    if (fiber === undefined || result === undefined || this.wasCutShort) {
      this.abandon()
      return Effect.succeed(undefined)
    }
    this.isTaken = true
    const release = (exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> =>
      Effect.andThen(Deferred.succeed(this.released, exit), Effect.flatten(Fiber.await(fiber)))
    const keepAlive = requestScope === undefined ? release(result) : Scope.addFinalizerExit(requestScope, release)
    return Effect.as(Effect.andThen(this.lent.takeBack, keepAlive), result)
  }

  /** Nobody will take the response. The render goes on for those who wait. */
  abandon(): void {
    this.lent.cut()
    completeDeferred(this.released, Exit.void)
  }

  private host(): Effect.Effect<void> {
    return Effect.flatMap(Scope.make(), (scope) =>
      withFiber((fiber) => {
        // The compute's context collects tags and dependencies. The span is the request's, where a router notes the route.
        const scoped = Context.add(contextOf(fiber) as Context.Context<R>, Scope.Scope, scope)
        const context = this.requestSpan ? Context.add(scoped, Tracer.ParentSpan, this.requestSpan) : scoped
        return Effect.flatMap(this.lent.run(Effect.exit(this.render), context), (exit) =>
          this.keepUntilReleased(exit, scope)
        )
      })
    )
  }

  private keepUntilReleased(
    exit: Exit.Exit<Rendered, E>,
    scope: Parameters<typeof Scope.close>[0]
  ): Effect.Effect<void> {
    this.result = exit
    completeDeferred(this.rendered, exit)
    return Effect.flatMap(Deferred.await(this.released), (ending) => {
      if (this.isTaken) return Scope.close(scope, ending)
      return Effect.andThen(
        exit._tag === "Success" ? discard(exit.value.response) : Effect.void,
        Scope.close(scope, exit)
      )
    })
  }
}
