/** A request's pre-response handlers. Effect 3 keeps them in a fiber ref, composed into one function. */
import * as HttpApp from "@effect/platform/HttpApp"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Option from "effect/Option"
import type { AnyFiber } from "./fiber.js"

export type Handler = HttpApp.PreResponseHandler

/** Whether this version of Effect lets the cache see the handlers. */
export const canSeeHandlers = (): boolean => true

export const handlerOf = (fiber: AnyFiber): Handler | undefined =>
  Option.getOrUndefined(fiber.getFiberRef(HttpApp.currentPreResponseHandlers))

export const setHandler = (handler: Handler | undefined): Effect.Effect<void> =>
  FiberRef.set(HttpApp.currentPreResponseHandlers, Option.fromNullable(handler))

export const appendHandler = (handler: Handler): Effect.Effect<void> => HttpApp.appendPreResponseHandler(handler)

/** Lends a request's state to another fiber, which renders for it. */
export class LentState {
  /** For the request's fiber: takes over what the render did to its fiber refs, such as leaving handlers. */
  takeBack: Effect.Effect<void> = Effect.void
  private readonly outer: Handler | undefined

  constructor(fiber: AnyFiber) {
    this.outer = handlerOf(fiber)
  }

  /** For the other fiber: runs the render in `context`. */
  run<A, R>(render: Effect.Effect<A, never, R>, context: Context.Context<R>): Effect.Effect<A> {
    const inContext = Effect.mapInputContext(render, (_: Context.Context<never>) => context)
    return Effect.map(Effect.andThen(setHandler(this.outer), Effect.diffFiberRefs(inContext)), ([patch, result]) => {
      this.takeBack = Effect.patchFiberRefs(patch)
      return result
    })
  }

  /** The request goes on without the render, which must no longer affect it. Fiber refs are copies anyway. */
  cut(): void {}
}
