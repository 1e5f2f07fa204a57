/** What the app is shown of a request, after `normalizeUrl` and `ignoreCookies`. */
import { type HttpServerRequest, headersOf, sentUrlOf } from "../../../runtime/http.js"
import { type Fields, without } from "../rules/fields.js"
import type { Settings } from "./settings.js"
import { hostIn, pathIn, pathOf, urlOn } from "./urls.js"

export interface Shown {
  /** The URL as the client sent it. */
  readonly sentUrl: string
  /** The URL that the app routes by. A mount or another middleware may have rewritten it. */
  readonly url: string
  readonly headers: Fields
}

/** Parsing resolves these, which could take a request to a path that the middleware outside has not checked. */
const CLIMBING_PATH = /^[^?]*(?:\\|\/(?:\.|%2e){1,2}(?:[/?#]|$))/i

const withoutCookies = (headers: Fields, isIgnored: (name: string) => boolean): Fields => {
  const all = headers.cookie?.split(";") ?? []
  const kept = all.filter((pair) => pair.trim() !== "" && !isIgnored(pair.split("=", 1)[0].trim()))
  if (kept.length === all.length) return headers
  return kept.length === 0 ? without(headers, ["cookie"]) : { ...headers, cookie: kept.join(";").trim() }
}

/** `target` in the form that it has, a path or a whole URL, with the host and path of `url`. */
export const respelled = (target: string, host: string | undefined, path: string): string =>
  target.startsWith("/")
    ? path
    : `${target.slice(0, target.indexOf("//"))}//${host ?? urlOn(undefined, target).host}${path}`

const normalized = (shown: Shown, normalize: (url: URL) => URL): Shown => {
  const { sentUrl, url, headers } = shown
  const sentPath = pathIn(sentUrl)
  if (!sentPath.startsWith("/") || CLIMBING_PATH.test(sentPath) || CLIMBING_PATH.test(url)) return shown
  const given = urlOn(hostIn(headers), sentUrl)
  const givenHost = given.host
  const result = normalize(given)
  const path = pathOf(result)
  const host = result.host === givenHost ? undefined : result.host
  if (path === sentPath && url === sentPath && host === undefined) return shown

  // Under a mount the function still gets the whole path, and the app still gets what follows the prefix.
  const prefix = sentPath.endsWith(url) ? sentPath.slice(0, sentPath.length - url.length) : undefined
  return {
    sentUrl: respelled(sentUrl, host, path),
    url:
      prefix !== undefined && path.startsWith(`${prefix}/`)
        ? path.slice(prefix.length)
        : pathOf(normalize(urlOn(hostIn(headers), url))),
    headers: host === undefined || hostIn(headers) === undefined ? headers : { ...headers, host }
  }
}

/** Throws what `normalizeUrl` throws. */
export const shownOf = (request: HttpServerRequest, { isIgnoredCookie, normalizeUrl }: Settings): Shown => {
  const all = headersOf(request)
  const headers = isIgnoredCookie === undefined ? all : withoutCookies(all, isIgnoredCookie)
  const shown = { sentUrl: sentUrlOf(request), url: request.url, headers }
  return normalizeUrl === undefined ? shown : normalized(shown, normalizeUrl)
}
