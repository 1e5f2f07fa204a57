/** Answers a request's validators and range from a whole response (RFC 9110 sections 13 and 14). */
import { dateMillis } from "./dates.js"
import { type Fields, type Head, without } from "./fields.js"

export interface Answer extends Head {
  readonly body?: Uint8Array | undefined
}

const BODY_HEADERS = ["content-type", "content-length", "content-encoding", "content-language", "transfer-encoding"]
/** Digests of what is sent, and so untrue of a part. */
const CONTENT_DIGESTS = ["content-digest", "content-md5"]
const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g
const ONE_RANGE = /^bytes=[\s,]*(\d*)-(\d*)[\s,]*$/i

export const opaque = (etag: string): string => (etag.startsWith("W/") ? etag.slice(2) : etag)

const isUnchanged = (asked: Fields, held: Fields, now: number): boolean => {
  const { "if-none-match": etags, "if-modified-since": since } = asked
  if (etags !== undefined) {
    const own = held.etag && opaque(held.etag)
    return etags === "*" || (etags.match(ENTITY_TAG) ?? []).some((etag) => opaque(etag) === own)
  }
  if (since === undefined) return false
  return (dateMillis(held["last-modified"] ?? held.date, now) ?? Infinity) <= (dateMillis(since, now) ?? -Infinity)
}

/**
 * A part may be joined to what the client has only under a strong validator. A page that was sent in the second in
 * which it changed may have changed again in that second, so its date is a weak one.
 */
const mayResume = (validator: string | undefined, held: Fields, now: number): boolean => {
  if (validator === undefined) return true
  if (validator === held.etag) return !validator.startsWith("W/")
  return validator === held["last-modified"] && dateMillis(validator, now) !== dateMillis(held.date, now)
}

/** The first byte and the one past the last. `undefined` for several ranges or a malformed one, which are ignored. */
const parseRange = (range: string, length: number): readonly [start: number, end: number] | undefined => {
  const [, first = "", last = ""] = ONE_RANGE.exec(range) ?? []
  if (first === "") return last === "" ? undefined : [Math.max(0, length - Number(last)), length]
  if (last === "") return [Number(first), length]
  return Number(last) < Number(first) ? undefined : [Number(first), Math.min(length, Number(last) + 1)]
}

const partOf = (response: Head, bytes: Uint8Array | undefined, range: string): Answer | undefined => {
  const bounds = bytes?.length ? parseRange(range, bytes.length) : undefined
  if (bytes === undefined || bounds === undefined) return undefined
  const [start, end] = bounds
  if (start >= end) {
    // Without the page's lifetime, or a cache further on might keep this in its place.
    const headers = without(response.headers, [
      ...BODY_HEADERS,
      ...CONTENT_DIGESTS,
      "cache-control",
      "cdn-cache-control",
      "expires"
    ])
    return { status: 416, headers: { ...headers, "content-range": `bytes */${bytes.length}` } }
  }
  const headers = {
    ...without(response.headers, CONTENT_DIGESTS),
    "content-length": String(end - start),
    "content-range": `bytes ${start}-${end - 1}/${bytes.length}`
  }
  return { status: 206, headers, body: bytes.subarray(start, end) }
}

/** The 304, 206 or 416 that a request calls for. `undefined` where the whole response is the answer. */
export const conditionalAnswer = <Whole extends Head>(
  method: string,
  asked: Fields,
  whole: Whole,
  bodyOf: (whole: Whole) => Uint8Array | undefined,
  now: number
): Answer | undefined => {
  const { headers, status } = whole
  if (status >= 300) return undefined
  if (isUnchanged(asked, headers, now)) return { status: 304, headers: without(headers, BODY_HEADERS) }
  if (asked.range === undefined || method !== "GET" || status !== 200) return undefined
  const isOffered = headers["accept-ranges"]?.toLowerCase() !== "none" && mayResume(asked["if-range"], headers, now)
  return isOffered ? partOf(whole, bodyOf(whole), asked.range) : undefined
}
