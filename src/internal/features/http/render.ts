/** Runs the app for one visit, and judges its response. */
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import { drawShare } from "../../contract/lifetime.js"
import { tailor } from "./conditional.js"
import { connectionRefusalOf } from "./connection.js"
import type { Page } from "./occupant.js"
import { currentHandlers, PreResponse } from "./PreResponse.js"
import type { Settings } from "./settings.js"
import { addedHeaders, bodyRefusalOf, makePage, type Refusal, refusalOf, varyOf } from "./storable.js"
import type { Visit } from "./Visit.js"

export interface Rendered {
  /** For this visit alone. */
  readonly response: HttpServerResponse.HttpServerResponse
  /** For others. */
  readonly verdict: Page | Refusal
  readonly vary: ReadonlyArray<string>
}

/** `isBackground` when the visitor has been given a stale page, and will not see this response. */
export const render = <E, R>(
  settings: Settings,
  visit: Visit,
  app: Effect.Effect<HttpServerResponse.HttpServerResponse, E, R>,
  isBackground: boolean
): Effect.Effect<Rendered, E, R> =>
  Effect.gen(function* () {
    const handlers = new PreResponse(visit.request, yield* FiberRef.get(currentHandlers))
    const { bare, handled } = yield* handlers.applyInner(app)
    const refusal = handlers.wasSent
      ? "sent"
      : (refusalOf(handled) ??
        bodyRefusalOf(handled, settings.maxBodyBytes) ??
        connectionRefusalOf(visit.request, handled, isBackground))
    if (refusal !== undefined) return { response: handled, verdict: refusal, vary: varyOf(settings, [handled, bare]) }

    const sent = yield* handlers.applyOuter(handled)
    // From every stage, since a handler may overwrite `Vary`, as the platform's `cors` does.
    const vary = varyOf(settings, [handled, bare, sent])
    const share = yield* drawShare(settings.lifetime)
    const verdict = makePage(settings, visit, { response: handled, sent, vary }, share, yield* Clock.currentTimeMillis)
    if (typeof verdict === "string") return { response: sent, verdict, vary }
    const response = tailor(visit.request, HttpServerResponse.setHeaders(sent, addedHeaders(verdict, sent)))
    return { response, verdict, vary }
  })
