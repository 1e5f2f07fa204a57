/** Answers a request's validators and range from a whole response (RFC 9110 sections 13 and 14). */
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { dateMillis, type Fields, without } from "./fields.js"
import { bytesOf } from "./storable.js"

type Response = HttpServerResponse.HttpServerResponse

const BODY_HEADERS = ["content-type", "content-length", "content-encoding", "content-language", "transfer-encoding"]
const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g
const ONE_RANGE = /^bytes=(\d*)-(\d*)$/i

const opaque = (etag: string): string => (etag.startsWith("W/") ? etag.slice(2) : etag)

const isUnchanged = (asked: Fields, held: Fields): boolean => {
  const { "if-none-match": etags, "if-modified-since": since } = asked
  if (etags !== undefined) {
    const own = held.etag && opaque(held.etag)
    return etags === "*" || (etags.match(ENTITY_TAG) ?? []).some((etag) => opaque(etag) === own)
  }
  return since !== undefined && (dateMillis(held["last-modified"]) ?? Infinity) <= (dateMillis(since) ?? -Infinity)
}

/** A part may be joined to what the client has only under a strong validator. */
const mayResume = (validator: string | undefined, held: Fields): boolean =>
  validator === undefined ||
  (!validator.startsWith("W/") && (validator === held.etag || validator === held["last-modified"]))

/** The first byte and the one past the last. `undefined` for several ranges or a malformed one, which are ignored. */
const parseRange = (range: string, length: number): readonly [start: number, end: number] | undefined => {
  const [, first = "", last = ""] = ONE_RANGE.exec(range) ?? []
  if (first === "") return last === "" ? undefined : [Math.max(0, length - Number(last)), length]
  if (last === "") return [Number(first), length]
  return Number(last) < Number(first) ? undefined : [Number(first), Math.min(length, Number(last) + 1)]
}

const partOf = (response: Response, range: string): Response => {
  const bytes = bytesOf(response.body)
  const bounds = bytes?.length ? parseRange(range, bytes.length) : undefined
  if (bytes === undefined || bounds === undefined) return response
  const [start, end] = bounds
  if (start >= end) {
    // Without the page's lifetime, or a cache further on might keep this in its place.
    const headers = without(response.headers, [...BODY_HEADERS, "cache-control", "expires"])
    return HttpServerResponse.empty({
      status: 416,
      headers: { ...headers, "content-range": `bytes */${bytes.length}` }
    })
  }
  return withBytes(bytes.subarray(start, end), {
    status: 206,
    headers: { ...response.headers, "content-range": `bytes ${start}-${end - 1}/${bytes.length}` }
  })
}

/** Unlike `HttpServerResponse.uint8Array`, this makes up no content type. */
export const withBytes = (
  bytes: Uint8Array,
  options: { readonly status: number; readonly statusText?: string | undefined; readonly headers: Fields }
): Response =>
  options.headers["content-type"] === undefined
    ? HttpServerResponse.raw(bytes, { ...options, contentLength: bytes.length })
    : HttpServerResponse.uint8Array(bytes, options)

/** A 304, 206 or 416 where the request calls for one. The response sets no cookie. */
export const tailor = ({ headers, method }: HttpServerRequest, response: Response): Response => {
  if (response.status >= 300) return response
  if (isUnchanged(headers, response.headers)) {
    return HttpServerResponse.empty({ status: 304, headers: without(response.headers, BODY_HEADERS) })
  }
  const isRanged = headers.range !== undefined && method === "GET" && response.status === 200
  return isRanged && mayResume(headers["if-range"], response.headers) ? partOf(response, headers.range) : response
}
