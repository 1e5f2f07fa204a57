/** The request that the app is given. It has the changes that the cache made, and tells what the app looked at. */
import * as Effect from "effect/Effect"
import { serviceOf, withFiber } from "../../runtime/fiber.js"
import {
  type Headers,
  HttpServerRequest,
  headersOf,
  makeHeaders,
  ParsedSearchParams,
  parseCookies,
  searchParamsFromURL,
  sentUrlOf
} from "../../runtime/http.js"
import { isTellingDecode } from "../../runtime/httpApi.js"
import { respelled, type Shown } from "./shown.js"
import { urlOn } from "./urls.js"

/** What the app has looked at that is no part of a key. */
export class Seen {
  /** The client's address. */
  address = false
  /** The names of each set of headers that a Schema has decoded, as an `HttpApi` does for its security. */
  readonly decodes: Array<Set<string>> = []
}

/** A Schema asks whether each of its fields is there, which a plain read does not. */
const watched = (headers: Headers, seen: Seen): Headers => {
  const names = new Set<string>()
  let isListed = false
  const note = (name: string | symbol): void => {
    if (isListed || typeof name !== "string" || !isTellingDecode(name)) return
    if (names.size === 0) seen.decodes.push(names)
    names.add(name)
  }
  return new Proxy(headers, {
    has: (target, name) => {
      note(name)
      return name in target
    },
    getOwnPropertyDescriptor: (target, name) => {
      note(name)
      return Reflect.getOwnPropertyDescriptor(target, name)
    },
    // A copy asks about every header, and means none of them.
    ownKeys: (target) => {
      isListed = true
      return Reflect.ownKeys(target)
    }
  })
}

type Changes = Partial<Pick<HttpServerRequest, "url" | "originalUrl" | "headers" | "cookies">>

/** Not `modify`: that cannot change `originalUrl`, and its copy loses a body that has been read. */
const proxyOf = (request: HttpServerRequest, changes: Changes, seen: Seen | undefined): HttpServerRequest => {
  const modify: HttpServerRequest["modify"] = (options) => {
    const url = options.url ?? changes.url ?? request.url
    const headers = options.headers ?? changes.headers ?? request.headers
    const kept = changes.originalUrl === undefined ? {} : { originalUrl: changes.originalUrl }
    return proxyOf(request.modify({ ...options, url, headers }), kept, seen)
  }
  return new Proxy(request, {
    get: (target, name) => {
      if (name === "modify") return modify
      if (seen !== undefined && name === "headers") return watched(changes.headers ?? target.headers, seen)
      if (seen !== undefined && name === "remoteAddress") seen.address = true
      return Reflect.get(Object.hasOwn(changes, name) ? changes : target, name)
    }
  })
}

/** The request itself, where nothing is changed or watched. */
export const viewOf = (request: HttpServerRequest, shown: Shown, seen?: Seen): HttpServerRequest => {
  const { sentUrl, url, headers } = shown
  const isAsSent = headers === headersOf(request)
  // From here on `headersOf` asks the request, and so sees a view's headers.
  const host = headers.host === request.headers.host ? undefined : headers.host
  const changes: Changes = {
    ...(url === request.url ? {} : { url }),
    ...(sentUrl === sentUrlOf(request) && host === undefined
      ? {}
      : { originalUrl: sentUrl.startsWith("/") ? respelled(request.originalUrl, host, sentUrl) : sentUrl }),
    ...(isAsSent || headers === request.headers
      ? {}
      : { headers: makeHeaders(headers), cookies: parseCookies(headers.cookie ?? "") })
  }
  return seen === undefined && Object.keys(changes).length === 0 ? request : proxyOf(request, changes, seen)
}

/** Runs the app on a view. A router outside the cache has already parsed the query, from the URL as it was. */
export const provideView = <A, E, R>(
  app: Effect.Effect<A, E, R>,
  request: HttpServerRequest,
  view: HttpServerRequest
): Effect.Effect<A, E, R> => {
  if (view === request) return app
  const onView: Effect.Effect<A, E, R> = Effect.provideService(app, HttpServerRequest, view)
  if (view.url === request.url) return onView
  return withFiber<A, E, R>((fiber) =>
    serviceOf(fiber, ParsedSearchParams) === undefined
      ? onView
      : Effect.provideService(onView, ParsedSearchParams, searchParamsFromURL(urlOn(undefined, view.url)))
  )
}
