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
import * as FiberId from "effect/FiberId"
import type * as FiberRefsPatch from "effect/FiberRefsPatch"
import * as Option from "effect/Option"
import * as RuntimeFlags from "effect/RuntimeFlags"
import * as Scope from "effect/Scope"
import type { AnyFiber } from "../../runtime/fiber.js"
import { discard } from "./outcome.js"
import type { Rendered } from "./render.js"

export interface Caller {
  readonly fiber: AnyFiber
  readonly runtimeFlags: RuntimeFlags.RuntimeFlags
}

interface Result<E> {
  readonly exit: Exit.Exit<Rendered, E>
  /** What the app did to its fiber refs, such as leaving pre-response handlers for an error's response. */
  readonly patch: FiberRefsPatch.FiberRefsPatch
}

export class SharedRender<E, R> {
  private readonly context: Context.Context<R>
  private readonly isInterruptible: boolean
  private readonly rendered = Deferred.unsafeMake<Exit.Exit<Rendered, E>>(FiberId.none)
  private readonly released = Deferred.unsafeMake<Exit.Exit<unknown, unknown>>(FiberId.none)
  private fiber: Fiber.RuntimeFiber<void> | undefined = undefined
  private result: Result<E> | undefined = undefined
  private isTaken = false
  private wasCutShort = false

  constructor(
    private readonly render: Effect.Effect<Rendered, E, R>,
    { fiber, runtimeFlags }: Caller
  ) {
    this.context = fiber.currentContext as Context.Context<R>
    this.isInterruptible = RuntimeFlags.interruption(runtimeFlags)
  }

  /** For the flight, if this visit comes to lead one. Interrupting it interrupts the app. */
  run(): Effect.Effect<Exit.Exit<Rendered, E>> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(Effect.forkDaemon(this.host()), (fiber) => {
        this.fiber = fiber
        return Effect.onInterrupt(restore(Deferred.await(this.rendered)), () => {
          this.wasCutShort = true
          this.abandon()
          return Fiber.interrupt(fiber)
        })
      })
    )
  }

  /** For the visitor, once its flight has landed: the result, unless another visit's render was the one that ran. */
  take(): Effect.Effect<Exit.Exit<Rendered, E> | undefined> {
    const { fiber, result } = this
    if (fiber === undefined || result === undefined || this.wasCutShort) {
      this.abandon()
      return Effect.succeed(undefined)
    }
    this.isTaken = true
    const release = (exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> =>
      Effect.zipRight(Deferred.succeed(this.released, exit), Effect.flatten(fiber.await))
    const scope = Context.getOption(this.context, Scope.Scope)
    return Effect.patchFiberRefs(result.patch).pipe(
      Effect.zipRight(Option.isSome(scope) ? Scope.addFinalizerExit(scope.value, release) : release(result.exit)),
      Effect.as(result.exit)
    )
  }

  /** Nobody will take the response. The render goes on for those who wait. */
  abandon(): void {
    Deferred.unsafeDone(this.released, Exit.succeed(Exit.void))
  }

  private host(): Effect.Effect<void> {
    return Effect.gen(this, function* () {
      const scope = yield* Scope.make()
      // The request's own context, with its span, on which a router records the route.
      const app = Effect.mapInputContext(this.render, (_: Context.Context<never>) =>
        Context.add(this.context, Scope.Scope, scope)
      )
      const [patch, exit] = yield* Effect.diffFiberRefs(
        Effect.exit(this.isInterruptible ? Effect.interruptible(app) : app)
      )
      this.result = { exit, patch }
      yield* Deferred.succeed(this.rendered, exit)
      const ending = yield* Deferred.await(this.released)
      if (!this.isTaken && exit._tag === "Success") yield* discard(exit.value.response)
      yield* Scope.close(scope, this.isTaken ? ending : exit)
    })
  }
}
