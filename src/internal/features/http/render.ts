/** Runs the app for one visit, and judges its response. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { drawShare } from "../../contract/lifetime.js"
import { withFiber } from "../../runtime/fiber.js"
import { type HttpServerResponse, setHeaders } from "../../runtime/http.js"
import { handlerOf, setHandler } from "../../runtime/httpHandlers.js"
import { tailor } from "./conditional.js"
import { connectionRefusalOf } from "./connection.js"
import type { Page } from "./occupant.js"
import { PreResponse } from "./PreResponse.js"
import { askingAbout, confirms, restored } from "./revalidation.js"
import type { Settings } from "./settings.js"
import { addedHeaders, bodyRefusalOf, makePage, type Refusal, refusalOf } from "./storable.js"
import type { Visit } from "./Visit.js"
import { dependenceOf } from "./vary.js"
import { provideView, Seen, viewOf } from "./view.js"

export interface Rendered {
  /** For this visit alone. */
  readonly response: HttpServerResponse
  /** For others. */
  readonly verdict: Page | Refusal
  readonly vary: ReadonlyArray<string>
  /** The app answered 304, and the response is the old page brought up to date. */
  readonly isConfirmed: boolean
}

export interface Occasion {
  /** The visitor has been given a stale page, and will not see this response. */
  readonly isBackground: boolean
  /** A page for the app to confirm. */
  readonly old: Page | undefined
}

export const render = <E, R>(
  settings: Settings,
  visit: Visit,
  app: Effect.Effect<HttpServerResponse, E, R>,
  { isBackground, old }: Occasion
): Effect.Effect<Rendered, E, R> =>
  Effect.gen(function* () {
    const { request, shown } = visit
    const outer = yield* withFiber((fiber) => Effect.succeed(handlerOf(fiber)))
    const handlers = new PreResponse(request, outer)
    const seen = new Seen()
    const headers = isBackground || old !== undefined ? askingAbout(shown.headers, old) : shown.headers
    const view = viewOf(request, { ...shown, headers }, seen)
    const askedAt = yield* Clock.currentTimeMillis
    const { bare, handled } = yield* handlers.applyInner(provideView(app, request, view), view)

    const isConfirmed = old !== undefined && handled.status === 304 && !handlers.wasSent
    if (isConfirmed && !confirms(handled, old)) {
      yield* setHandler(outer)
      return yield* render(settings, visit, app, { isBackground, old: undefined })
    }
    const whole = isConfirmed ? restored(old, handled) : handled
    // Effect 3's `cors` is such a handler, and says `Vary: Origin` only to the origins that it allows.
    const implied = [...(handlers.hasInner ? ["origin"] : []), ...(isConfirmed ? old.vary : [])]
    const refusal = handlers.wasSent
      ? "sent"
      : (refusalOf(whole) ??
        bodyRefusalOf(whole, settings.maxBodyBytes) ??
        connectionRefusalOf(request, handled, isBackground))
    if (refusal !== undefined) {
      const { vary } = dependenceOf(settings, [whole, bare], seen, implied)
      return { response: whole, verdict: refusal, vary, isConfirmed }
    }

    const sent = yield* handlers.applyOuter(whole)
    const dependence = dependenceOf(settings, [whole, bare, sent], seen, implied)
    const timing = { askedAt, share: yield* drawShare(settings.lifetime), now: yield* Clock.currentTimeMillis }
    const verdict = makePage(
      settings,
      visit,
      { response: whole, sent, sawAddress: seen.address, ...dependence },
      timing
    )
    const response =
      typeof verdict === "string"
        ? sent
        : tailor(visit, setHeaders(sent, addedHeaders(verdict, sent, whole.body)), timing.now)
    return { response, verdict, vary: dependence.vary, isConfirmed }
  })
