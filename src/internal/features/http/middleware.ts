/** Sorts requests: hits in this process, those that the cache has no part in, unsafe methods, and the rest. */
import type * as HttpApp from "@effect/platform/HttpApp"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import type { HttpServerResponse } from "@effect/platform/HttpServerResponse"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import { handleOf } from "../../contract/handle.js"
import type { Store } from "../../contract/Store.js"
import { ABSENT } from "../../data/Table.js"
import { clockOf } from "../../runtime/fiber.js"
import { type Forward, withStatus } from "./cacheStatus.js"
import { Exchange, type Route } from "./Exchange.js"
import { invalidateAfter } from "./invalidation.js"
import { mayBeShown, type Occupant } from "./occupant.js"
import { responseOf } from "./outcome.js"
import { Replacer } from "./Replacer.js"
import { ResponseStore } from "./ResponseStore.js"
import { replay } from "./replay.js"
import { OWNER, type Settings } from "./settings.js"
import { needsTheApp, Visit } from "./Visit.js"

const OTHER_SAFE_METHODS = new Set(["OPTIONS", "TRACE", "QUERY"])

const MISPLACED =
  `${OWNER}: the server sent the response before the cache saw it, so nothing is cached. Wrap the app, as in ` +
  "HttpServer.serve(cache(app)) or HttpApiBuilder.middleware(cache); do not pass the cache to serve as its middleware."

/** The caches that a fiber is rendering for. One that is applied twice would otherwise wait for itself. */
const enclosing = FiberRef.unsafeMake<ReadonlyArray<string>>([])

export const middleware = (
  store: Store,
  settings: Settings
): (<E, R>(app: HttpApp.Default<E, R>) => HttpApp.Default<E, R>) => {
  const { namespace, entries: shelf } = handleOf(store)
  const identity = namespace.path + settings.keyPrefix
  const slots = new ResponseStore(store, settings)
  const replacer = new Replacer(store, slots)

  return <E, R>(app: HttpApp.Default<E, R>): HttpApp.Default<E, R> => {
    let isMisplaced = false
    const route: Route<E, R | HttpServerRequest> = {
      store,
      settings,
      slots,
      replacer,
      app: Effect.locallyWith(app, enclosing, (caches) => [...caches, identity]),
      onSent: Effect.suspend(() => {
        const isNews = !isMisplaced
        isMisplaced = true
        return isNews ? Effect.logWarning(MISPLACED) : Effect.void
      })
    }
    const forward = (reason: Forward): HttpApp.Default<E, R> =>
      Effect.map(app, (response) => withStatus(response, settings.label, `fwd=${reason}`))
    const writeThrough = (request: HttpServerRequest): HttpApp.Default<E, R> =>
      Effect.onExit(forward("method"), (exit) =>
        Effect.flatMap(responseOf(exit), (response) => invalidateAfter(store, request, response))
      )

    // The hot path: a page in this process is found and replayed in one step of the fiber.
    return Effect.withFiberRuntime<HttpServerResponse, E, R | HttpServerRequest>((fiber, { runtimeFlags }) => {
      const request = Context.unsafeGet(fiber.currentContext, HttpServerRequest)
      const { method } = request
      if (method !== "GET" && method !== "HEAD") {
        return OTHER_SAFE_METHODS.has(method) ? forward("method") : writeThrough(request)
      }
      if (isMisplaced || fiber.getFiberRef(enclosing).includes(identity)) return app
      if (needsTheApp(request.headers)) return forward("bypass")

      const visit = new Visit(request, settings)
      const home = slots.home(visit)
      const now = clockOf(fiber).unsafeCurrentTimeMillis()
      const near = shelf.near === undefined ? ABSENT : shelf.near.table.fresh(shelf.near, home.id, now)
      const occupant = near === ABSENT ? undefined : (near as Occupant)
      if (!mayBeShown(occupant, visit)) return new Exchange(route, visit, home, { fiber, runtimeFlags }).answer()
      namespace.hits.add(1)
      return Exit.succeed(replay(occupant, request, settings.label, "hit", now))
    })
  }
}
