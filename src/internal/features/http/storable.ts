/** Which responses may be stored (RFC 9111 section 3), and what is kept of them. */
import { utf8ToBytes } from "@noble/hashes/utils.js"
import { sha256Hex } from "../../data/sha256.js"
import { type HttpBody, type HttpServerResponse, hasNoCookies } from "../../runtime/http.js"
import { responseDirectives } from "./directives.js"
import { distinct, endToEnd, type Fields } from "./fields.js"
import { freshnessOf, statedMillis, type Timing } from "./freshness.js"
import { newId, type Page, sentEtagOf, usefulUntil } from "./occupant.js"
import type { Unkeyed } from "./Reads.js"
import type { Settings } from "./settings.js"
import type { Telemetry } from "./telemetry.js"
import type { Visit } from "./Visit.js"
import { type Dependence, varyWith } from "./vary.js"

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
  | Unkeyed
  | "expired"
  | "sent"

/** These need no stated lifetime. */
const STORED_BY_DEFAULT = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414])
/** These answer something in one request that is no part of the key: a range, a precondition, a rate limit. */
const NEVER_STORED = new Set([206, 304, 401, 407, 408, 412, 416, 417, 421, 425, 428, 429, 431])
const ETAG_DIGITS = 32

/** The bytes of a body that is already in memory. */
export const bytesOf = (body: HttpBody): Uint8Array | undefined => {
  if (body._tag !== "Uint8Array" && body._tag !== "Raw") return undefined
  if (typeof body.body === "string") return utf8ToBytes(body.body)
  return body.body instanceof Uint8Array ? body.body : undefined
}

/** The request headers that would ask the app whether this response still holds. */
const conditionsOf = ({ headers, status }: HttpServerResponse): Fields | undefined => {
  const { etag, "last-modified": lastModified } = headers
  // A server ignores conditions where it would not answer with a 2xx.
  if (status >= 300 || (etag === undefined && lastModified === undefined)) return undefined
  return {
    ...(etag === undefined ? {} : { "if-none-match": etag }),
    ...(lastModified === undefined ? {} : { "if-modified-since": lastModified })
  }
}

/** What rules out storing whoever asked, and whatever else the response says. */
export const refusalOf = (response: HttpServerResponse): Refusal | undefined => {
  const { cookies, headers, status } = response
  if (!hasNoCookies(cookies) || headers["set-cookie"] !== undefined) return "set-cookie"
  if (status < 200 || status >= 500 || NEVER_STORED.has(status)) return "status"
  const directives = responseDirectives(status, headers)
  if (directives.has("no-store")) return "no-store"
  if (directives.has("private")) return "private"
  if (!directives.has("no-cache")) return undefined
  // Fields that it names may not be sent again even after a 304, unless that has them.
  return directives.get("no-cache") !== "" || conditionsOf(response) === undefined ? "no-cache" : undefined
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
  etag: headers.etag ?? sentEtagOf(page),
  date: headers.date ?? page.headers.date,
  vary: page.headers.vary
})

/** Whether a handler outside the cache made the validator weak, as compression does. */
const isWeakened = (response: HttpServerResponse, sent: HttpServerResponse): boolean =>
  sent.headers.etag === undefined ? sent.body !== response.body : sent.headers.etag === `W/${response.headers.etag}`

const makeEtag = (body: Uint8Array = new Uint8Array()): string => `"${sha256Hex(body).slice(0, ETAG_DIGITS)}"`

export interface Candidate extends Dependence {
  /** What is stored. */
  readonly response: HttpServerResponse
  /** What is judged: the same, after the pre-response handlers from outside the cache. */
  readonly sent: HttpServerResponse
  readonly unkeyed: Unkeyed | undefined
  readonly telemetry: Telemetry | undefined
}

/** For a candidate whose `response` has passed `refusalOf` and `bodyRefusalOf`. */
export const makePage = (settings: Settings, visit: Visit, candidate: Candidate, timing: Timing): Page | Refusal => {
  const { response, sent, telemetry, unkeyed, suspectedCredentials } = candidate
  const { now } = timing
  const refusal = sent.status === response.status ? refusalOf(sent) : "status"
  if (refusal !== undefined) return refusal
  if (candidate.vary.includes("*")) return "vary"
  const directives = responseDirectives(sent.status, sent.headers)
  const isPublic = directives.has("public")
  if (!isPublic) {
    const hasSuspect = suspectedCredentials.some((name) => visit.shown.headers[name] !== undefined)
    if (visit.hasCredentials || hasSuspect) return "credentials"
    if (unkeyed !== undefined) return unkeyed
  }
  const isStated = statedMillis(sent.headers, directives, settings.lifetime.ttlMillis, now) !== undefined
  if (!isPublic && !isStated && !STORED_BY_DEFAULT.has(response.status)) return "status"

  // Even a public page may show what its render read, such as a tenant's name.
  const vary = distinct([...candidate.vary, ...suspectedCredentials])
  const conditions = isStated || settings.lifetime.ttlMillis > 0 ? conditionsOf(response) : undefined
  const described = {
    _tag: "Page",
    id: newId(),
    vary,
    selector: visit.selector(vary),
    ...freshnessOf(sent.headers, directives, settings.lifetime, timing),
    isPublic,
    status: response.status,
    statusText: response.statusText,
    headers: endToEnd(response.headers),
    body: bytesOf(response.body),
    ...(conditions === undefined ? {} : { conditions }),
    ...(settings.inherit ? { inherits: true as const } : {}),
    ...(telemetry === undefined ? {} : { telemetry }),
    ...(isWeakened(response, sent) ? { isSentWeak: true as const } : {})
  } as const
  if (!(now < usefulUntil(described))) return "expired"

  const { headers, body } = described
  return {
    ...described,
    headers: {
      ...headers,
      etag: headers.etag ?? makeEtag(body),
      date: headers.date ?? new Date(now).toUTCString(),
      vary: varyWith(headers, vary)
    },
    // A copy: the app may use its buffer again, and a view would keep all of a larger one alive.
    body: body && new Uint8Array(body)
  }
}
