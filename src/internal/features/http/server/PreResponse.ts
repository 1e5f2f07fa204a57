/**
 * The pre-response handlers of one render.
 *
 * The platform keeps them as one function, and applies it as the response is sent: too late for a cache to see their
 * cookies. So the cache applies them itself, and takes them away. Inner handlers, which the wrapped app registers, do
 * not run on a hit, so their work is stored. Outer ones run for every request, so theirs is not.
 */
import * as Effect from "effect/Effect"
import { serviceKey } from "../../../runtime/effect.js"
import { serviceOf, withFiber } from "../../../runtime/fiber.js"
import {
  type HttpServerRequest,
  mergeCookies,
  type HttpServerResponse as Response,
  setHeaders
} from "../../../runtime/http.js"
import { type Handler, handlerOf, setHandler } from "../../../runtime/httpHandlers.js"
import { unwatched } from "./view.js"

/** Tells a cache's call of the handlers from the server's. */
const CacheIsCalling = serviceKey<true>("effect-cache-store/HttpCache/CacheIsCalling")

/** The inner handlers were registered last, so what they set overrides what the outer ones set. */
const overriddenBy = (outer: Handler, bare: Response, handled: Response): Handler => {
  if (bare === handled) return outer
  const headers = Object.entries(handled.headers).filter(
    ([name, value]) => value !== bare.headers[name] && name !== "content-length"
  )
  return (request, response) =>
    Effect.map(outer(request, response), (result) => mergeCookies(setHeaders(result, headers), handled.cookies))
}

/** A handler's failure is not in the app's error type, so it becomes a defect. The server answers both alike. */
const apply = (request: HttpServerRequest, response: Response): Effect.Effect<Response> =>
  withFiber((fiber) => {
    const handler = handlerOf(fiber)
    if (handler === undefined) return Effect.succeed(response)
    // As the server does, so that a handler which fails does not run again for its own failure's response.
    const applied = Effect.andThen(setHandler(undefined), () => handler(request, response))
    return Effect.orDie(Effect.provideService(applied, CacheIsCalling, true))
  })

export class PreResponse {
  /** The server sent the response from within the app, so the cache is in the wrong place. */
  wasSent = false
  /** Whether the app registered any. */
  hasInner = false
  private hasFailed = false

  constructor(
    private readonly request: HttpServerRequest,
    private readonly outer: Handler | undefined
  ) {}

  /**
   * Runs the app and applies its handlers, which are given the app's `view` of the request. The outer ones are left in
   * place; if the app fails, all are.
   */
  applyInner<E, R>(
    app: Effect.Effect<Response, E, R>,
    view: HttpServerRequest
  ): Effect.Effect<{ readonly bare: Response; readonly handled: Response }, E, R> {
    const { outer, placeholder } = this
    const handle = (bare: Response): Effect.Effect<Response> =>
      withFiber((fiber) => {
        const handler = handlerOf(fiber)
        this.hasInner = handler !== placeholder && handler !== undefined
        return this.wasSent || !this.hasInner
          ? Effect.succeed(bare)
          : Effect.onError(apply(view, bare), () => setHandler(outer))
      })
    return Effect.gen(function* () {
      yield* setHandler(placeholder)
      const bare = yield* app
      const handled = yield* handle(bare)
      yield* setHandler(outer && overriddenBy(outer, bare, handled))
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
    return apply(this.request, response)
  }

  /** Holds the place of the outer handlers while the app adds its own, and runs them only for the server. */
  private readonly placeholder: Handler = (request, response) =>
    withFiber((fiber) => {
      if (!this.hasFailed) {
        if (serviceOf(fiber, CacheIsCalling)) return Effect.succeed(response)
        this.wasSent ||= unwatched(request).source === this.request.source
      }
      return this.outer === undefined ? Effect.succeed(response) : this.outer(request, response)
    })
}
