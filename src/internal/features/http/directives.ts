/** What a response tells this cache, in `Cache-Control` (RFC 9111 section 5.2.2) and `CDN-Cache-Control` (RFC 9213). */
import { type Directives, deltaMillis, directivesOf, type Fields } from "./fields.js"

const CDN = "cdn-cache-control"
/** The cache is no CDN, but stands where one would. So it takes a CDN's limits, and not its permissions. */
const LIMITS = ["no-store", "private", "no-cache", "must-revalidate", "proxy-revalidate"]

const MEMBER = /^[a-z*][a-z\d_.*-]*(?:[=;]\S*)?$/
const STRING = /"(?:[^"\\]|\\.)*"/g

/** Whether RFC 9110 defines the status, and so its rules for caches are known. */
const isUnderstood = (status: number): boolean =>
  (status >= 200 && status <= 206) ||
  (status >= 300 && status <= 308 && status !== 306) ||
  (status >= 400 && status <= 417) ||
  [421, 422, 426].includes(status)

/** The directives of both fields. `must-understand` is resolved: it lifts `no-store`, or amounts to it. */
export const responseDirectives = (status: number, headers: Fields): Directives => {
  const directives = new Map(directivesOf(headers))
  if (directives.has("must-understand")) {
    if (isUnderstood(status)) directives.delete("no-store")
    else directives.set("no-store", "")
  }
  const forCdn = directivesOf(headers, CDN)
  for (const limit of LIMITS) if (forCdn.has(limit)) directives.set(limit, "")
  return directives
}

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
