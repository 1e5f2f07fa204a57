/** Which responses may be stored (RFC 9111 section 3). */
import { type CacheKind, responseDirectives } from "./directives.js"
import type { Fields, Head } from "./fields.js"
import { isOutage, type Policy, statedMillis } from "./freshness.js"
import { conditionsOf } from "./revalidation.js"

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

/** These need no stated lifetime. */
const STORED_BY_DEFAULT = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501])
/** These answer something in one request that is no part of the key: a range, a precondition, a rate limit. */
const NEVER_STORED = new Set([206, 304, 401, 407, 408, 412, 416, 417, 421, 425, 428, 429, 431])

/** A blanket `max-age` must not prolong a server's outage, nor answer a client's retries with the same error. */
const isNeverStored = (kind: CacheKind, status: number): boolean =>
  status < 200 || status > 599 || NEVER_STORED.has(status) || (kind === "shared" ? status >= 500 : isOutage(status))

/** What rules out storing, whoever asked and whatever the response's lifetime. */
export const refusalOf = (kind: CacheKind, response: Head): Refusal | undefined => {
  if (isNeverStored(kind, response.status)) return "status"
  const directives = responseDirectives(kind, response)
  if (directives.has("no-store")) return "no-store"
  if (directives.has("private")) return "private"
  if (!directives.has("no-cache")) return undefined
  // Fields that it names may not be sent again even after a 304, unless that has them.
  return directives.get("no-cache") !== "" || conditionsOf(response) === undefined ? "no-cache" : undefined
}

export const isPublic = (kind: CacheKind, response: Head): boolean => responseDirectives(kind, response).has("public")

/** Whether the response has a lifetime of its own, or may be given one. */
export const mayHaveLifetime = (policy: Policy, response: Head, now: number): boolean =>
  STORED_BY_DEFAULT.has(response.status) ||
  isPublic(policy.kind, response) ||
  statedMillis(policy, response, now) !== undefined

/** Whether the type of the body says that it goes on for as long as anyone listens. */
export const isEndless = (headers: Fields): boolean =>
  /^(?:text\/event-stream|multipart\/x-mixed-replace)/i.test(headers["content-type"] ?? "")
