/**
 * A request's pre-response handlers. Effect 4 keeps them, composed into one function, in a private service.
 *
 * Its public API can only append to them. A nested `HttpEffect.toHandled` runs those registered inside the cache, but
 * not those from outside, whose cookie or `private` forbids storing too. It would also keep from the server's log which
 * names a route wants redacted. So this file reads the service, and where `canSeeHandlers` fails, nothing is cached.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpEffect from "effect/http/HttpEffect"
import type { AnyFiber } from "./fiber.js"

export type Handler = HttpEffect.PreResponseHandler

interface RequestState {
  preResponseHandler: Handler | undefined
}

const RequestState = Context.Service<RequestState>("effect/http/HttpEffect/CurrentRequestState")

/** Whether this version of Effect keeps the handlers where this file looks for them. */
export const canSeeHandlers = (): boolean => {
  const state: RequestState = { preResponseHandler: undefined }
  const probe: Handler = (_, response) => Effect.succeed(response)
  try {
    HttpEffect.appendPreResponseHandlerUnsafe(Context.make(RequestState, state), probe)
  } catch {
    return false
  }
  return state.preResponseHandler === probe
}

export const requestStateOf = (fiber: AnyFiber): object | undefined =>
  Context.getOrUndefined(fiber.context, RequestState)

export const handlerOf = (fiber: AnyFiber): Handler | undefined =>
  Context.getOrUndefined(fiber.context, RequestState)?.preResponseHandler

export const setHandler = (handler: Handler | undefined): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const state = Context.getOrUndefined(fiber.context, RequestState)
    if (state !== undefined) state.preResponseHandler = handler
    return Effect.void
  })

export const appendHandler = (handler: Handler): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    HttpEffect.appendPreResponseHandlerUnsafe(fiber.context, handler)
    return Effect.void
  })

/** Lends a request's state to another fiber, which renders for it. */
export class LentState {
  /** For the request's fiber. The render has written to the request's own state, so nothing is left to do. */
  readonly takeBack: Effect.Effect<void> = Effect.void
  private readonly outer: Handler | undefined
  private state: RequestState
  private isCut = false

  constructor(fiber: AnyFiber) {
    this.state = Context.getOrUndefined(fiber.context, RequestState) ?? { preResponseHandler: undefined }
    this.outer = this.state.preResponseHandler
  }

  /** For the other fiber: runs the render in `context`. */
  run<A, R>(render: Effect.Effect<A, never, R>, context: Context.Context<R>): Effect.Effect<A> {
    const lent = new Proxy(this.state, {
      get: (_, name) => Reflect.get(this.state, name),
      set: (_, name, value) => Reflect.set(this.state, name, value)
    })
    return Effect.setContext(render, Context.add(context, RequestState, lent))
  }

  /** The request goes on without the render, which must no longer affect it. */
  cut(): void {
    if (this.isCut) return
    this.isCut = true
    const own = this.state
    this.state = { ...own }
    own.preResponseHandler = this.outer
  }
}
