/** The request that the app is given. It has the changes that the cache made, and tells what the app reads. */
import * as Effect from "effect/Effect"
import { serviceOf, withFiber } from "../../../runtime/fiber.js"
import {
  HttpServerRequest,
  headersOf,
  makeHeaders,
  ParsedSearchParams,
  parseCookies,
  searchParamsFromURL,
  sentUrlOf
} from "../../../runtime/http.js"
import type { Reads } from "./Reads.js"
import { respelled, type Shown } from "./shown.js"
import { watchSource } from "./source.js"
import { urlOn } from "./urls.js"

/** Why each member of a request is safe to read. Reading one that is not listed keeps the page from being shared. */
export const MEMBERS = {
  inTheKey: ["method", "url", "originalUrl", "protocol"],
  /** Any cookie is a credential, unless it is in the key or hidden from the app. */
  watched: ["headers", "cookies", "source", "modify"],
  address: ["remoteAddress", "peerAddress"],
  /** A request with a body or an upgrade is never rendered for the cache. */
  empty: [
    ...["text", "json", "arrayBuffer", "stream", "urlParamsBody"],
    ...["multipart", "multipartStream", "upgrade", "upgradeWith"],
    ...["textUnsafe", "jsonUnsafe", "unsafeText", "unsafeJson"]
  ],
  /** These read through the members above, or belong to the response. */
  inert: ["constructor", "pipe", "toJSON", "toString", "response", "resolvedResponse", "upgradedResponse"]
}

const CLASSIFIED = new Set(Object.values(MEMBERS).flat())

/** Effect 4 marks its types with members whose names start with a tilde. */
export const isClassified = (member: string): boolean => CLASSIFIED.has(member) || member.startsWith("~")

type Changes = Partial<Pick<HttpServerRequest, "url" | "originalUrl" | "headers" | "cookies">>

/** Not `modify`: that cannot change `originalUrl`, and its copy loses a body that has been read. */
const changed = (request: HttpServerRequest, changes: Changes): HttpServerRequest => {
  if (Object.keys(changes).length === 0) return request
  const modify: HttpServerRequest["modify"] = (options) => {
    const url = options.url ?? changes.url ?? request.url
    const headers = options.headers ?? changes.headers ?? request.headers
    const kept = changes.originalUrl === undefined ? {} : { originalUrl: changes.originalUrl }
    return changed(request.modify({ ...options, url, headers }), kept)
  }
  return new Proxy(request, {
    get: (target, name) =>
      name === "modify" ? modify : Reflect.get(Object.hasOwn(changes, name) ? changes : target, name)
  })
}

const changesOf = (request: HttpServerRequest, { sentUrl, url, headers }: Shown): Changes => {
  const isAsSent = headers === headersOf(request)
  // From here on `headersOf` asks the request, and so sees a view's headers.
  const host = headers.host === request.headers.host ? undefined : headers.host
  return {
    ...(url === request.url ? {} : { url }),
    ...(sentUrl === sentUrlOf(request) && host === undefined
      ? {}
      : { originalUrl: sentUrl.startsWith("/") ? respelled(request.originalUrl, host, sentUrl) : sentUrl }),
    ...(isAsSent || headers === request.headers
      ? {}
      : { headers: makeHeaders(headers), cookies: parseCookies(headers.cookie ?? "") })
  }
}

/** For a cache inside another: what each watched view stands for, and where its reads go. */
const watchedViews = new WeakMap<object, { readonly request: HttpServerRequest; readonly reads: Reads }>()

/** The request without an outer cache's watch, so that an inner cache's own reads do not count as the app's. */
export const unwatched = (request: HttpServerRequest): HttpServerRequest =>
  watchedViews.get(request)?.request ?? request

/** Where an outer cache collects what is read from this request. */
export const readsOf = (request: HttpServerRequest): Reads | undefined => watchedViews.get(request)?.reads

const watched = (request: HttpServerRequest, reads: Reads, sourceOf: () => object): HttpServerRequest => {
  const modify: HttpServerRequest["modify"] = (options) => watched(request.modify(options), reads, sourceOf)
  const view = new Proxy(request, {
    get: (target, name) => {
      if (name === "modify") return modify
      if (name === "headers") return reads.watch(target.headers)
      if (name === "source") return sourceOf()
      if (typeof name === "string" && name in target) {
        if (MEMBERS.address.includes(name)) reads.noteUnkeyed("address")
        else if (!isClassified(name)) reads.noteUnkeyed("request")
      }
      return Reflect.get(target, name)
    }
  })
  watchedViews.set(view, { request, reads })
  return view
}

/** The request itself, where nothing is changed or watched. */
export const viewOf = (request: HttpServerRequest, shown: Shown, reads = readsOf(request)): HttpServerRequest => {
  const view = changed(unwatched(request), changesOf(unwatched(request), shown))
  if (reads === undefined) return view
  let source: object | undefined
  return watched(view, reads, () => {
    source ??= watchSource(view, reads)
    return source
  })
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
