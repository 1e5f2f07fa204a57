/**
 * The pre-response handlers of one render.
 *
 * The platform keeps them in a fiber ref, as one function, and applies it as the response is sent: too late for a cache
 * to see their cookies. So the cache applies them itself, and takes them out of the ref. Inner handlers, which the
 * wrapped app registers, do not run on a hit, so their work is stored. Outer ones run for every request, so theirs is not.
 */
import * as HttpApp from "@effect/platform/HttpApp"
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Option from "effect/Option"

type Response = HttpServerResponse.HttpServerResponse
export type Handlers = Option.Option<HttpApp.PreResponseHandler>

export const currentHandlers: FiberRef.FiberRef<Handlers> = HttpApp.currentPreResponseHandlers

/** Tells a cache's call of the handlers from the server's. */
const isCacheCalling = FiberRef.unsafeMake(false)

/** The inner handlers were registered last, so what they set overrides what the outer ones set. */
const yieldingTo = (
  outer: HttpApp.PreResponseHandler,
  bare: Response,
  handled: Response
): HttpApp.PreResponseHandler => {
  if (bare === handled) return outer
  const headers = Object.entries(handled.headers).filter(
    ([name, value]) => value !== bare.headers[name] && name !== "content-length"
  )
  return (request, response) =>
    Effect.map(outer(request, response), (result) =>
      result.pipe(HttpServerResponse.setHeaders(headers), HttpServerResponse.mergeCookies(handled.cookies))
    )
}

export class PreResponse {
  /** The server sent the response from within the app, so the cache is in the wrong place. */
  wasSent = false
  private hasFailed = false

  constructor(
    private readonly request: HttpServerRequest,
    private readonly outer: Handlers
  ) {}

  /** Runs the app and applies its handlers. The outer ones are left in the ref; after a failure, all are. */
  applyInner<E, R>(app: Effect.Effect<Response, E, R>): Effect.Effect<{ bare: Response; handled: Response }, E, R> {
    return Effect.gen(this, function* () {
      yield* FiberRef.set(currentHandlers, Option.some(this.standIn))
      const bare = yield* app
      const handled = this.wasSent ? bare : yield* this.apply(bare)
      const outer = Option.map(this.outer, (handler) => yieldingTo(handler, bare, handled))
      yield* FiberRef.set(currentHandlers, outer)
      return { bare, handled }
    }).pipe(
      Effect.onError(() =>
        Effect.sync(() => {
          this.hasFailed = true
        })
      )
    )
  }

  applyOuter(response: Response): Effect.Effect<Response> {
    return Effect.zipLeft(this.apply(response), FiberRef.set(currentHandlers, Option.none()))
  }

  /** A handler's failure is no error of the app's. As a defect, the server answers it in the same way. */
  private apply(response: Response): Effect.Effect<Response> {
    return FiberRef.getWith(currentHandlers, (handlers) =>
      Option.isNone(handlers)
        ? Effect.succeed(response)
        : handlers.value(this.request, response).pipe(Effect.locally(isCacheCalling, true), Effect.orDie)
    )
  }

  /** Holds the place of the outer handlers while the app adds its own, and runs them only for the server. */
  private readonly standIn: HttpApp.PreResponseHandler = (request, response) =>
    FiberRef.getWith(isCacheCalling, (isCache) => {
      if (!this.hasFailed) {
        if (isCache) return Effect.succeed(response)
        this.wasSent ||= request.source === this.request.source
      }
      return Option.isNone(this.outer) ? Effect.succeed(response) : this.outer.value(request, response)
    })
}
