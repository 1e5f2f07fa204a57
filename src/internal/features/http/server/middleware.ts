/** Sorts requests: hits in this process, those that the cache has no part in, unsafe methods, and the rest. */
import * as Effect from "effect/Effect"
import { handleOf } from "../../../contract/handle.js"
import type { Store } from "../../../contract/Store.js"
import { serviceKey } from "../../../runtime/effect.js"
import { nowOf, serviceOf, withFiber } from "../../../runtime/fiber.js"
import { type App, HttpServerRequest, type HttpServerResponse } from "../../../runtime/http.js"
import { apiInArgument, apiKeysOf, apiOf } from "../../../runtime/httpApi.js"
import { canSeeHandlers } from "../../../runtime/httpHandlers.js"
import { Replacer } from "../Replacer.js"
import type { Forward } from "../rules/cacheStatus.js"
import { isLookedUp, isUnsafe } from "../rules/methods.js"
import { Selectors } from "../rules/selector.js"
import { Exchange } from "./Exchange.js"
import { invalidateAfter } from "./invalidation.js"
import { responseOf } from "./outcome.js"
import { Responder } from "./Responder.js"
import type { Enclose } from "./render.js"
import { withStatus } from "./responses.js"
import { SLOT_LIFETIME, Slots } from "./Slots.js"
import { OWNER, type Settings, withApiKeys } from "./settings.js"
import { type Shown, shownOf } from "./shown.js"
import { needsTheApp, Visit } from "./Visit.js"
import { provideView, unwatched, viewOf } from "./view.js"

const MISPLACED =
  `${OWNER}: the server sent the response before the cache saw it, so nothing is cached. Wrap the app, as in ` +
  "HttpServer.serve(cache(app)), or make the cache a middleware of the router or the API; do not pass it to serve."

const UNKNOWN_VERSION =
  `${OWNER}: this version of Effect hides its pre-response handlers, so the cache cannot tell which responses set a ` +
  "cookie, and stores none. Use Effect 4.0.6 or later, and the latest effect-cache-store."

/** The caches that a fiber is rendering for. One that is applied twice would otherwise wait for itself. */
const Enclosing = serviceKey<ReadonlyArray<string>>("effect-cache-store/HttpCache/Enclosing")

/** The second argument is what an `HttpApi` of Effect 4 tells its own middleware. */
export type Middleware = <E, R>(app: App<E, R>, argument?: unknown) => App<E, R>

/** An API's keys are credentials, so each API has its own settings. `ownApi` was in the context of `make`. */
const slotsByApi = (store: Store, settings: Settings, ownApi: object | undefined): ((api?: object) => Slots) => {
  const ownKeys = ownApi === undefined ? [] : apiKeysOf(ownApi)
  const plain = new Slots(store, withApiKeys(settings, ownKeys))
  const known = new WeakMap<object, Slots>()
  return (api) => {
    if (api === undefined) return plain
    if (!known.has(api)) known.set(api, new Slots(store, withApiKeys(settings, [...ownKeys, ...apiKeysOf(api)])))
    return known.get(api) as Slots
  }
}

const middleware = (store: Store, settings: Settings, ownApi: object | undefined, isUsable: boolean): Middleware => {
  const handle = handleOf(store)
  const { namespace } = handle
  const identity = namespace.path + settings.keyPrefix
  const replacer = new Replacer(store, SLOT_LIFETIME)
  const responder = new Responder(settings.label)
  const selectors = new Selectors()
  const slotsFor = slotsByApi(store, settings, ownApi)
  const enclose: Enclose = (app) =>
    withFiber((fiber) => Effect.provideService(app, Enclosing, [...(serviceOf(fiber, Enclosing) ?? []), identity]))
  let hasWarned = false

  // Effect 4 applies some middleware anew for each request, so this does little.
  return <E, R>(app: App<E, R>, argument?: unknown): App<E, R> => {
    let isMisplaced = false
    const onSent = Effect.suspend(() => {
      const isNews = !hasWarned
      isMisplaced = hasWarned = true
      return isNews ? Effect.logWarning(MISPLACED) : Effect.void
    })
    const givenApi = apiInArgument(argument)

    const forward = (request: HttpServerRequest, shown: Shown, reason: Forward): App<E, R> =>
      Effect.map(provideView(app, request, viewOf(request, shown)), (response) =>
        withStatus(response, settings.label, `fwd=${reason}`)
      )
    const passOn = (request: HttpServerRequest): App<E, R> => {
      const { method } = request
      const shown = shownOf(unwatched(request), settings)
      if (isLookedUp(method)) return forward(request, shown, "bypass")
      if (!isUnsafe(method)) return forward(request, shown, "method")
      return Effect.onExit(forward(request, shown, "method"), (exit) =>
        Effect.flatMap(responseOf(exit), (response) => invalidateAfter(store, settings, shown, response))
      )
    }

    // The hot path: a page in this process is found and served in one step of the fiber.
    return withFiber<HttpServerResponse, E, R | HttpServerRequest>((fiber) => {
      const request = serviceOf(fiber, HttpServerRequest) as HttpServerRequest
      const { method } = request
      const isOff = !isUsable || handle.isBypassed(fiber)
      if (!isLookedUp(method) || isOff || needsTheApp(unwatched(request))) return passOn(request)
      if (isMisplaced || serviceOf(fiber, Enclosing)?.includes(identity)) {
        return provideView(app, request, viewOf(request, shownOf(unwatched(request), settings)))
      }

      const slots = slotsFor(givenApi ?? apiOf(fiber))
      const visit = new Visit(request, slots.settings, selectors, fiber)
      const home = slots.home(visit)
      const now = nowOf(fiber)
      const page = slots.findLocal(visit, home, now)
      if (page === undefined) {
        const route = { store, settings: slots.settings, slots, replacer, responder, app, enclose, onSent }
        return new Exchange(route, visit, home, fiber).answer()
      }
      namespace.hits.add(1)
      return responder.hit(page, visit, fiber, now)
    })
  }
}

export const makeMiddleware = (store: Store, settings: Settings): Effect.Effect<Middleware> =>
  withFiber((fiber) => {
    const isUsable = canSeeHandlers()
    const made = middleware(store, settings, apiOf(fiber), isUsable)
    return Effect.as(isUsable ? Effect.void : Effect.logWarning(UNKNOWN_VERSION), made)
  })
