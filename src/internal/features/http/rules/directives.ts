/** What a response tells a cache, in `Cache-Control` (RFC 9111 section 5.2.2) and `CDN-Cache-Control` (RFC 9213). */
import { type Directives, deltaMillis, directivesOf, type Fields, type Head } from "./fields.js"

/** A shared cache answers many users, as a server's does. A private one answers one, as a client's does. */
export type CacheKind = "shared" | "private"

const CDN = "cdn-cache-control"
/** A server's cache is no CDN, but stands where one would. So it takes a CDN's limits, and not its permissions. */
const CDN_LIMITS = ["no-store", "private", "no-cache", "must-revalidate", "proxy-revalidate"]
const FOR_SHARED_CACHES = ["private", "s-maxage", "proxy-revalidate"]

const MEMBER = /^[a-z*][a-z\d_.*-]*(?:[=;]\S*)?$/
const STRING = /"(?:[^"\\]|\\.)*"/g

/** Whether RFC 9110 defines the status, and so its rules for caches are known. */
const isUnderstood = (status: number): boolean =>
  (status >= 200 && status <= 206) ||
  (status >= 300 && status <= 308 && status !== 306) ||
  (status >= 400 && status <= 417) ||
  (status >= 500 && status <= 505) ||
  [421, 422, 426].includes(status)

/** The directives that bind this kind of cache. `must-understand` is resolved: it lifts `no-store`, or amounts to it. */
export const responseDirectives = (kind: CacheKind, { status, headers }: Head): Directives => {
  const directives = new Map(directivesOf(headers))
  if (directives.has("must-understand")) {
    if (isUnderstood(status)) directives.delete("no-store")
    else directives.set("no-store", "")
  }
  if (kind === "private") {
    for (const name of FOR_SHARED_CACHES) directives.delete(name)
    return directives
  }
  const forCdn = directivesOf(headers, CDN)
  for (const limit of CDN_LIMITS) if (forCdn.has(limit)) directives.set(limit, "")
  return directives
}

/** Whether the response may never be served stale, whatever a request or an option says. */
export const forbidsStale = (directives: Directives): boolean =>
  directives.has("must-revalidate") || directives.has("proxy-revalidate") || directives.has("no-cache")

/** The `max-age` of `CDN-Cache-Control`, if that is a dictionary (RFC 8941) in which it is an integer. */
export const cdnLifetimeMillis = (headers: Fields): number | undefined => {
  const members = (headers[CDN] ?? "")
    .replace(STRING, '""')
    .split(",")
    .map((member) => member.trim())
  if (!members.every((member) => MEMBER.test(member))) return undefined
  const last = members.findLast((member) => member.startsWith("max-age="))
  return deltaMillis(last?.match(/^max-age=(\d+)(?:;|$)/)?.[1])
}
