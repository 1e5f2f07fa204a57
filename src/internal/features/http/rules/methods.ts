/** What a request's method means to a cache (RFC 9111 sections 4 and 4.4). */
import type { Fields } from "./fields.js"

const OTHER_SAFE_METHODS = new Set(["OPTIONS", "TRACE", "QUERY"])

/** Whether a stored response to a GET can answer it. */
export const isLookedUp = (method: string): boolean => method === "GET" || method === "HEAD"

export const isUnsafe = (method: string): boolean => !isLookedUp(method) && !OTHER_SAFE_METHODS.has(method)

/** An upgrade, a request with a body, or one with a precondition that only the origin can judge. */
export const needsOrigin = (headers: Fields): boolean =>
  headers.upgrade !== undefined ||
  headers["transfer-encoding"] !== undefined ||
  (headers["content-length"] ?? "0") !== "0" ||
  headers["if-match"] !== undefined ||
  headers["if-unmodified-since"] !== undefined

/** Whether this answer to an unsafe method means that something has changed. */
export const reportsChange = (status: number): boolean => status >= 200 && status < 400

/** What else such an answer says has changed. A cache may believe it only of the site that was asked. */
export const urlsNamedIn = (headers: Fields, asked: URL): Array<URL> =>
  [headers.location, headers["content-location"]]
    .flatMap((url) => (url && URL.canParse(url, asked) ? [new URL(url, asked)] : []))
    .filter(({ protocol }) => protocol === "http:" || protocol === "https:")
