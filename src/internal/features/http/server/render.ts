/** Runs the app for one visit, and judges its response. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { drawShare } from "../../../contract/lifetime.js"
import { withFiber } from "../../../runtime/fiber.js"
import { type HttpServerResponse, setHeaders } from "../../../runtime/http.js"
import { handlerOf, setHandler } from "../../../runtime/httpHandlers.js"
import { askingWith, confirms } from "../rules/revalidation.js"
import { connectionRefusalOf } from "./connection.js"
import { dependenceOf } from "./dependence.js"
import { PreResponse } from "./PreResponse.js"
import { addedHeaders, bodyRefusalOf, makePage, type Refusal, refusalOf } from "./page.js"
import { Reads } from "./Reads.js"
import { applyConditions, restored } from "./responses.js"
import { OWNER, type Settings } from "./settings.js"
import type { Page } from "./stored.js"
import { noteRoute, TelemetryRecorder } from "./telemetry.js"
import type { Visit } from "./Visit.js"
import { provideView, readsOf, unwatched, viewOf } from "./view.js"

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

/** Provides the cache's own services to the app. */
export type Enclose = <A, E, R>(app: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>

/** `Cache-Status` says only that there was a credential. This says which header it was. */
const logSuspects = (settings: Settings, visit: Visit, suspects: ReadonlyArray<string>): Effect.Effect<void> => {
  const present = suspects.filter((name) => visit.shown.headers[name] !== undefined)
  if (present.length === 0) return Effect.void
  return Effect.logDebug(
    `${OWNER} ${settings.label}: a page was not stored, since its render read ${present.join(", ")}. ` +
      "If that only selects a variant, name it in the vary option or the Vary header."
  )
}

export const render = <E, R>(
  settings: Settings,
  visit: Visit,
  { app, enclose }: { readonly app: Effect.Effect<HttpServerResponse, E, R>; readonly enclose: Enclose },
  { isBackground, old }: Occasion
): Effect.Effect<Rendered, E, R> =>
  Effect.gen(function* () {
    const { request, shown } = visit
    const fiber = yield* withFiber(Effect.succeed)
    const outer = handlerOf(fiber)
    const handlers = new PreResponse(unwatched(request), outer)
    const reads = new Reads(readsOf(request))
    const recorder = new TelemetryRecorder(fiber)
    let innerRoute: string | undefined
    const routed = noteRoute(app, (route) => {
      innerRoute = route
    })
    const headers = isBackground || old !== undefined ? askingWith(shown.headers, old?.conditions) : shown.headers
    const view = viewOf(request, { ...shown, headers }, reads)
    const askedAt = yield* Clock.currentTimeMillis
    const { bare, handled } = yield* handlers.applyInner(provideView(enclose(routed), request, view), view)

    const isConfirmed = old !== undefined && handled.status === 304 && !handlers.wasSent
    if (isConfirmed && !confirms(handled, old.conditions)) {
      yield* setHandler(outer)
      return yield* render(settings, visit, { app, enclose }, { isBackground, old: undefined })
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
      const { vary } = dependenceOf(settings, [whole, bare], reads, implied)
      return { response: whole, verdict: refusal, vary, isConfirmed }
    }

    const sent = yield* handlers.applyOuter(whole)
    const dependence = dependenceOf(settings, [whole, bare, sent], reads, implied)
    const timing = { askedAt, share: yield* drawShare(settings.lifetime), now: yield* Clock.currentTimeMillis }
    const verdict = makePage(
      settings,
      visit,
      { response: whole, sent, unkeyed: reads.unkeyed, telemetry: recorder.finish(fiber, innerRoute), ...dependence },
      timing
    )
    if (verdict === "credentials") yield* logSuspects(settings, visit, dependence.suspectedCredentials)
    const response =
      typeof verdict === "string"
        ? sent
        : applyConditions(visit, setHeaders(sent, addedHeaders(verdict, sent)), timing.now)
    return { response, verdict, vary: dependence.vary, isConfirmed }
  })
