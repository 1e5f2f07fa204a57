/** From a render's response to a page, or to the reason why it cannot be one. */
import { sha256Hex } from "../../../data/sha256.js"
import { type HttpServerResponse, hasNoCookies } from "../../../runtime/http.js"
import { distinct, endToEnd, type Fields } from "../rules/fields.js"
import { statedMillis, type Timing, timesOf } from "../rules/freshness.js"
import { conditionsOf } from "../rules/revalidation.js"
import * as Storable from "../rules/storable.js"
import { newId } from "../stored.js"
import { type Dependence, varyWith } from "./dependence.js"
import type { Unkeyed } from "./Reads.js"
import { bytesOf } from "./responses.js"
import type { Settings } from "./settings.js"
import { type Page, sentEtagOf, usefulUntil } from "./stored.js"
import type { Telemetry } from "./telemetry.js"
import type { Visit } from "./Visit.js"

/** `sent`: the server has sent the response already. */
export type Refusal = Storable.Refusal | Unkeyed | "sent"

const ETAG_DIGITS = 32

/** What rules out storing whoever asked, and whatever else the response says. */
export const refusalOf = (response: HttpServerResponse): Refusal | undefined =>
  hasNoCookies(response.cookies) && response.headers["set-cookie"] === undefined
    ? Storable.refusalOf("shared", response)
    : "set-cookie"

export const bodyRefusalOf = ({ body, headers }: HttpServerResponse, maxBytes: number): Refusal | undefined => {
  if (Storable.isEndless(headers)) return "stream"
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
  const { policy } = settings
  const isPublic = Storable.isPublic("shared", sent)
  if (!isPublic) {
    const hasSuspect = suspectedCredentials.some((name) => visit.shown.headers[name] !== undefined)
    if (visit.hasCredentials || hasSuspect) return "credentials"
    if (unkeyed !== undefined) return unkeyed
  }
  if (!Storable.mayHaveLifetime(policy, sent, now)) return "status"

  // Even a public page may show what its render read, such as a tenant's name.
  const vary = distinct([...candidate.vary, ...suspectedCredentials])
  // With a `ttl` of zero only a response that states a lifetime is kept, even to be confirmed.
  const conditions =
    policy.ttlMillis !== 0 || statedMillis(policy, sent, now) !== undefined ? conditionsOf(response) : undefined
  const described = {
    _tag: "Page",
    id: newId(),
    vary,
    selector: visit.selector(vary),
    ...timesOf(policy, sent, timing),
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
