/** Sorts a client's requests: those to look up, those that the cache has no part in, and unsafe methods. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { handleOf } from "../../../contract/handle.js"
import { badOption } from "../../../contract/options.js"
import type { Store } from "../../../contract/Store.js"
import type { StoreError } from "../../../contract/StoreError.js"
import { catchAll } from "../../../runtime/effect.js"
import { withFiber } from "../../../runtime/fiber.js"
import {
  answeringUrlOf,
  type Client,
  type ClientRequest,
  type ClientResponse,
  getRequest,
  makeClientWith,
  stagesOf,
  urlOf
} from "../../../runtime/httpClient.js"
import { Replacer } from "../Replacer.js"
import { isLookedUp, isUnsafe, needsOrigin, reportsChange, urlsNamedIn } from "../rules/methods.js"
import { wasRedirected } from "./askOrigin.js"
import { Call, type Route } from "./Call.js"
import { urlTag } from "./keys.js"
import { Query } from "./Query.js"
import { withStatus } from "./responses.js"
import { OWNER, type Settings } from "./settings.js"
import { LIFETIME } from "./stored.js"
import { Upstream } from "./Upstream.js"

export const invalidateUrl = (store: Store, given: unknown): Effect.Effect<void, StoreError> =>
  Effect.suspend(() => {
    const url = typeof given === "string" || given instanceof URL ? urlOf(getRequest(String(given))) : undefined
    if (url === undefined) {
      throw badOption(`${OWNER}.invalidate`, "url", 'a whole URL such as "https://api.test/products?page=2"', given)
    }
    return store.invalidateTags([urlTag(store, url)])
  })

/** What an unsafe request may have changed. With no response, or only that of a redirect's target, it may have. */
const changedUrls = (asked: URL, response: ClientResponse | undefined): Array<URL> => {
  if (response === undefined) return [asked]
  const named = wasRedirected(response, asked)
    ? urlsNamedIn({ location: answeringUrlOf(response) }, asked)
    : reportsChange(response.status) && urlsNamedIn(response.headers, asked)
  return named === false ? [] : [asked, ...named.filter(({ origin }) => origin === asked.origin)]
}

/** The change has been made by then, so the store's failure is logged and not passed on. */
const invalidateAfter = (store: Store, asked: URL, response: ClientResponse | undefined): Effect.Effect<void> => {
  const tags = changedUrls(asked, response).map((url) => urlTag(store, url))
  if (tags.length === 0) return Effect.void
  const { reporter, namespace } = handleOf(store)
  return catchAll(store.invalidateTags(tags), (error) =>
    reporter.failure(namespace, "a URL was not invalidated after an unsafe method", Cause.fail(error))
  )
}

const passOn = <E, R>(
  { settings, store, upstream }: Route<E, R>,
  request: ClientRequest,
  url: URL | undefined
): Effect.Effect<ClientResponse, E, R> => {
  const sending = upstream.send(request)
  const ended =
    url === undefined || !isUnsafe(request.method)
      ? sending
      : Effect.onExit(sending, (exit) =>
          invalidateAfter(store, url, exit._tag === "Success" ? exit.value.response : undefined)
        )
  const parameters = isLookedUp(request.method) ? "fwd=bypass" : "fwd=method"
  return Effect.flatMap(ended, ({ exit }) =>
    Effect.map(exit, (response) => withStatus(response, settings.label, parameters))
  )
}

const handle = <E, R>(route: Route<E, R>, request: ClientRequest): Effect.Effect<ClientResponse, E, R> =>
  withFiber((fiber) => {
    const url = urlOf(request)
    const isPlain = isLookedUp(request.method) && request.body._tag === "Empty" && !route.upstream.hidesCredentials
    if (url === undefined || !isPlain) return passOn(route, request, url)
    const query = new Query(request, url, route.settings, fiber)
    return needsOrigin(query.headers) || query.directives.has("no-store")
      ? passOn(route, request, url)
      : new Call(route, query, fiber).answer()
  })

export const makeMiddleware = (store: Store, settings: Settings): (<E, R>(client: Client<E, R>) => Client<E, R>) => {
  const replacer = new Replacer(store, LIFETIME)
  return <E, R>(client: Client<E, R>): Client<E, R> => {
    if (typeof client?.execute !== "function") throw badOption(OWNER, "the argument", "an HttpClient", client)
    const stages = stagesOf(client)
    if (stages === undefined) return client
    const route = { store, settings, replacer, upstream: new Upstream(stages, settings) }
    // What `mapRequest` adds, on either side of the cache, is in the request by the time that it comes here.
    return makeClientWith(
      (prepared: Effect.Effect<ClientRequest, E, R>) => Effect.flatMap(prepared, (request) => handle(route, request)),
      stages.preprocess
    )
  }
}
