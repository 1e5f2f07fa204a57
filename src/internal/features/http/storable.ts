/** Which responses may be stored (RFC 9111 section 3), and what is kept of them. */
import * as Cookies from "@effect/platform/Cookies"
import type { HttpBody } from "@effect/platform/HttpBody"
import type { HttpServerResponse } from "@effect/platform/HttpServerResponse"
import { sha256 } from "@noble/hashes/sha2.js"
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js"
import { expiryOf } from "../../data/entry.js"
import { randomToken } from "../../remote/token.js"
import { directivesOf, distinct, type Fields, namesIn, without } from "./fields.js"
import { freshnessOf, statedMillis } from "./freshness.js"
import type { Page } from "./occupant.js"
import type { Settings } from "./settings.js"
import type { Visit } from "./Visit.js"

/** Why a response was not stored, as `Cache-Status` gives it in `detail`. */
export type Refusal =
  | "set-cookie"
  | "no-store"
  | "private"
  | "no-cache"
  | "vary"
  | "status"
  | "stream"
  | "too-large"
  | "credentials"
  | "expired"
  | "sent"

/** These need no stated lifetime. */
const STORED_BY_DEFAULT = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414])
/** These answer something in one request that is no part of the key: a range, a precondition, a rate limit. */
const NEVER_STORED = new Set([206, 304, 401, 407, 408, 412, 416, 417, 421, 425, 428, 429, 431])
const FORBIDDING_DIRECTIVES = ["no-store", "private", "no-cache"] as const
const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authentication-info",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade"
]
const ETAG_BYTES = 16

/** The bytes of a body that is already in memory. */
export const bytesOf = (body: HttpBody): Uint8Array | undefined => {
  if (body._tag !== "Uint8Array" && body._tag !== "Raw") return undefined
  if (typeof body.body === "string") return utf8ToBytes(body.body)
  return body.body instanceof Uint8Array ? body.body : undefined
}

/** An encoded body depends on `Accept-Encoding`, whether or not the app says so. */
export const varyOf = (settings: Settings, responses: ReadonlyArray<HttpServerResponse>): Array<string> =>
  distinct([
    ...settings.vary,
    ...responses.flatMap(({ headers }) => namesIn(headers.vary)),
    ...(responses[0]?.headers["content-encoding"] === undefined ? [] : ["accept-encoding"])
  ])

/** What rules out storing whoever asked, and whatever else the response says. */
export const refusalOf = ({ cookies, headers, status }: HttpServerResponse): Refusal | undefined => {
  if (!Cookies.isEmpty(cookies) || headers["set-cookie"] !== undefined) return "set-cookie"
  if (status < 200 || status >= 500 || NEVER_STORED.has(status)) return "status"
  const directives = directivesOf(headers)
  return FORBIDDING_DIRECTIVES.find((name) => directives.has(name))
}

export const bodyRefusalOf = ({ body, headers }: HttpServerResponse, maxBytes: number): Refusal | undefined => {
  if (headers["content-type"]?.startsWith("text/event-stream")) return "stream"
  if (body._tag === "Empty") return undefined
  const bytes = bytesOf(body)
  if (bytes === undefined) return "stream"
  return bytes.length > maxBytes ? "too-large" : undefined
}

/** The headers that storing gives a response: a validator, a date, and all of `Vary`. */
export const addedHeaders = (page: Page, { headers }: HttpServerResponse): Fields => ({
  etag: headers.etag ?? page.headers.etag,
  date: headers.date ?? page.headers.date,
  vary: fullVary(headers, page.vary)
})

const fullVary = (headers: Fields, vary: ReadonlyArray<string>): string | undefined => {
  const named = namesIn(headers.vary)
  const members = [...(named.length === 0 ? [] : [headers.vary]), ...vary.filter((name) => !named.includes(name))]
  return members.length === 0 ? undefined : members.join(", ")
}

const makeEtag = (body: Uint8Array = new Uint8Array()): string =>
  `"${bytesToHex(sha256(body).subarray(0, ETAG_BYTES))}"`

export interface Candidate {
  /** What is stored. */
  readonly response: HttpServerResponse
  /** What is judged: the same, after the pre-response handlers from outside the cache. */
  readonly sent: HttpServerResponse
  readonly vary: ReadonlyArray<string>
}

/** For a candidate whose `response` has passed `refusalOf` and `bodyRefusalOf`. */
export const makePage = (
  settings: Settings,
  visit: Visit,
  { response, sent, vary }: Candidate,
  share: number,
  now: number
): Page | Refusal => {
  const refusal = sent.status === response.status ? refusalOf(sent) : "status"
  if (refusal !== undefined) return refusal
  if (vary.includes("*")) return "vary"
  const directives = directivesOf(sent.headers)
  const isPublic = directives.has("public")
  if (visit.hasCredentials && !isPublic) return "credentials"
  const isInvited = isPublic || statedMillis(sent.headers, directives, now) !== undefined
  if (!isInvited && !STORED_BY_DEFAULT.has(response.status)) return "status"
  const freshness = freshnessOf(sent.headers, directives, settings.lifetime, share, now)
  if (!(now < expiryOf(freshness))) return "expired"

  const bytes = bytesOf(response.body)
  const headers = without(response.headers, [...HOP_BY_HOP, ...namesIn(response.headers.connection)])
  return {
    _tag: "Page",
    id: randomToken(),
    vary,
    selector: visit.selector(vary),
    ...freshness,
    isPublic,
    status: response.status,
    statusText: response.statusText,
    headers: {
      ...headers,
      etag: headers.etag ?? makeEtag(bytes),
      date: headers.date ?? new Date(now).toUTCString(),
      vary: fullVary(headers, vary)
    },
    // A copy: the app may use its buffer again, and a view would keep all of a larger one alive.
    body: bytes && new Uint8Array(bytes)
  }
}
