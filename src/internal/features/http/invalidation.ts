/** Removing the responses of a URL, by tags that all of its slots carry (RFC 9111 section 4.4). */

import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import type { HttpServerResponse } from "@effect/platform/HttpServerResponse"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { handleOf } from "../../contract/handle.js"
import { decodeTags } from "../../contract/lifetime.js"
import { badOption } from "../../contract/options.js"
import type { Store } from "../../contract/Store.js"
import type { StoreError } from "../../contract/StoreError.js"
import { eagerly } from "../../runtime/eager.js"
import { OWNER, type Settings } from "./settings.js"

const NO_HOST = "http://unknown.invalid"

const parse = (url: string, base?: URL): URL | undefined => (URL.canParse(url, base) ? new URL(url, base) : undefined)

/** A path is appended, not resolved, or `//a/b` would name a host. */
const parseTarget = (url: string): URL | undefined => parse(url.startsWith("/") ? NO_HOST + url : url)

/** Node gives the path and a `Host` header, and a web handler a whole URL and perhaps no such header. */
const urlOf = ({ headers, originalUrl }: HttpServerRequest): URL => {
  const url = parseTarget(originalUrl) ?? new URL(NO_HOST)
  const host = headers.host ?? headers[":authority"]
  return (host === undefined ? undefined : parse(`http://${host}${url.pathname}${url.search}`)) ?? url
}

/** Tags reach across the store, so these name the cache. Parsing makes `/é` and `/%C3%A9` one path. */
const tagOf = (store: Store, host: string, { pathname, search }: URL): string =>
  `${OWNER} ${handleOf(store).namespace.path} ${host} ${pathname}${search}`

const EVERY_HOST = "*"

/** The ids of the tags of a request's response. Throws what the `tags` option throws. */
export const tagsOf = (store: Store, settings: Settings, request: HttpServerRequest): ReadonlyArray<string> => {
  const url = urlOf(request)
  const path = parseTarget(request.originalUrl) ?? url
  const own = decodeTags(OWNER, [tagOf(store, EVERY_HOST, path), tagOf(store, url.host, url)])
  return [...new Set([...own, ...decodeTags(OWNER, settings.tags?.(request))])]
}

export const invalidateUrl = (store: Store, given: unknown): Effect.Effect<void, StoreError> =>
  eagerly(() => {
    const url = typeof given === "string" ? parseTarget(given) : undefined
    if (url === undefined) throw badOption(`${OWNER}.invalidate`, "url", 'a path such as "/products?page=2"', given)
    return store.invalidateTags([tagOf(store, EVERY_HOST, url)])
  })

/** After an unsafe method. The change has been made by then, so the store's failure is logged and not passed on. */
export const invalidateAfter = (
  store: Store,
  request: HttpServerRequest,
  { status, headers }: HttpServerResponse
): Effect.Effect<void> => {
  if (status < 200 || status >= 400) return Effect.void
  const target = urlOf(request)
  const named = [headers.location, headers["content-location"]].flatMap((url) => (url && parse(url, target)) || [])
  const tags = [target, ...named].filter(({ host }) => host === target.host).map((url) => tagOf(store, url.host, url))
  const { reporter, namespace } = handleOf(store)
  return Effect.catchAll(store.invalidateTags(tags), (error) =>
    reporter.failure(namespace, "a URL was not invalidated after an unsafe method", Cause.fail(error))
  )
}
