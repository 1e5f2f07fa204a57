/** The `Cache-Status` header (RFC 9211). */

/** Why a request was passed on. */
export type Forward = "bypass" | "method" | "request" | "uri-miss" | "vary-miss" | "stale"

const TOKEN = /^[a-z*][\w!#$%&'*+.^`|~:/-]*$/i
/** The largest integer of a structured field. */
const MAX_INTEGER = 999_999_999_999_999

/** A token if the name is one, and otherwise a string, which can hold only printable ASCII. */
export const cacheLabel = (name: string): string =>
  TOKEN.test(name) ? name : JSON.stringify(name.replace(/[^ -~]/g, "?"))

/** Negative exactly when the response is stale. A response that never expires has none. */
export const ttlParameter = (freshUntil: number, now: number): string => {
  const seconds = Math.ceil((freshUntil - now) / 1000)
  return seconds > MAX_INTEGER ? "" : `; ttl=${now < freshUntil ? seconds : Math.min(seconds, -1)}`
}

/** Caches nearer to the origin come first. */
export const statusList = (earlier: string | undefined, label: string, parameters: string): string =>
  `${earlier === undefined ? "" : `${earlier}, `}${label}; ${parameters}`
