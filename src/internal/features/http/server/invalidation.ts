/** Removing the responses of a URL, by tags that all of its slots carry (RFC 9111 section 4.4). */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { handleOf } from "../../../contract/handle.js"
import { decodeTags } from "../../../contract/lifetime.js"
import { badOption } from "../../../contract/options.js"
import type { Store } from "../../../contract/Store.js"
import type { StoreError } from "../../../contract/StoreError.js"
import { catchAll } from "../../../runtime/effect.js"
import type { HttpServerRequest, HttpServerResponse } from "../../../runtime/http.js"
import { reportsChange, urlsNamedIn } from "../rules/methods.js"
import { OWNER, type Settings } from "./settings.js"
import type { Shown } from "./shown.js"
import { forwardedValues, hostIn, parseTarget, parseUrl, pathOf, urlOn } from "./urls.js"
import { viewOf } from "./view.js"

const EVERY_HOST = "*"

/** Tags reach across the store, so these name the cache. Parsing makes `/é` and `/%C3%A9` one path. */
const tagsFor = (store: Store, hosts: ReadonlyArray<string>, urls: ReadonlyArray<URL>): Array<string> =>
  hosts.flatMap((host) => urls.map((url) => `${OWNER} ${handleOf(store).namespace.path} ${host} ${pathOf(url)}`))

/** A proxy may or may not name the port of HTTPS. */
const siteOf = ({ host }: URL): string => host.replace(/:443$/, "")

/** The request's own host, and the site for which a proxy says it is. Every instance behind a proxy has that one. */
const hostsOf = ({ headers, sentUrl }: Shown): Array<string> => {
  const own = urlOn(hostIn(headers), sentUrl)
  const named = [headers["x-forwarded-host"]?.split(",")[0].trim(), forwardedValues(headers, "host")[0]]
  const sites = named.flatMap((host) => (host && parseUrl(`http://${host}`)) || [])
  return [...new Set([own.host, ...[own, ...sites].map(siteOf)])]
}

/** A rewritten request is for both its URLs. */
const urlsOf = ({ headers, sentUrl, url }: Shown): Array<URL> =>
  [...new Set([sentUrl, url])].map((target) => urlOn(hostIn(headers), target))

/** Also as it is written, since a process that does not normalize may have stored it so. */
const spellingsOf = (url: URL, { normalizeUrl }: Settings): Array<URL> =>
  normalizeUrl === undefined ? [url] : [url, normalizeUrl(new URL(url))]

/** The ids of the tags of a request's response. Throws what the `tags` option throws. */
export const tagsOf = (
  store: Store,
  settings: Settings,
  request: HttpServerRequest,
  shown: Shown
): ReadonlyArray<string> => {
  const own = decodeTags(OWNER, tagsFor(store, [EVERY_HOST, ...hostsOf(shown)], urlsOf(shown)))
  return [...new Set([...own, ...decodeTags(OWNER, settings.tags?.(viewOf(request, shown)))])]
}

export const invalidateUrl = (store: Store, settings: Settings, given: unknown): Effect.Effect<void, StoreError> =>
  Effect.suspend(() => {
    const url = typeof given === "string" ? parseTarget(given) : undefined
    if (url === undefined) throw badOption(`${OWNER}.invalidate`, "url", 'a path such as "/products?page=2"', given)
    return store.invalidateTags(tagsFor(store, [EVERY_HOST], spellingsOf(url, settings)))
  })

/** After an unsafe method. The change has been made by then, so the store's failure is logged and not passed on. */
export const invalidateAfter = (
  store: Store,
  settings: Settings,
  shown: Shown,
  { status, headers }: HttpServerResponse
): Effect.Effect<void> => {
  if (!reportsChange(status)) return Effect.void
  const hosts = hostsOf(shown)
  const own = urlsOf(shown)
  const named = urlsNamedIn(headers, own[0])
    .map((url) => spellingsOf(url, settings))
    .filter((spellings) => spellings.some((url) => hosts.includes(siteOf(url))))
  const { reporter, namespace } = handleOf(store)
  return catchAll(store.invalidateTags(tagsFor(store, hosts, [...own, ...named.flat()])), (error) =>
    reporter.failure(namespace, "a URL was not invalidated after an unsafe method", Cause.fail(error))
  )
}
