/** Asking the app whether a stored page still holds (RFC 9111 section 4.3). */
import { type HttpServerResponse, mergeCookies } from "../../runtime/http.js"
import { opaque, withBytes } from "./conditional.js"
import { endToEnd, type Fields, without } from "./fields.js"
import type { Page } from "./occupant.js"

/** A client's own, which would make the app answer for the client and not for the cache. */
const CONDITIONS = ["if-none-match", "if-modified-since", "if-range", "range"]
/** These describe the stored bytes, which a 304 does not change. The platform may give it a type of its own accord. */
const BOUND_TO_BODY = ["content-length", "content-type", "content-encoding", "content-range"]

/** The headers that ask for a whole response, unless `page` still holds. */
export const askingAbout = (headers: Fields, page: Page | undefined): Fields => ({
  ...without(headers, CONDITIONS),
  ...page?.conditions
})

/** Whether a 304 is about this page. */
export const confirms = ({ headers: { etag } }: HttpServerResponse, page: Page): boolean => {
  const asked = page.conditions?.["if-none-match"]
  return etag === undefined || asked === undefined || opaque(etag) === opaque(asked)
}

/** The response that the app would have given in place of its 304. */
export const restored = (page: Page, notModified: HttpServerResponse): HttpServerResponse => {
  // An ETag that the cache made is made again, so that it never passes for the app's.
  const outdated = page.conditions?.["if-none-match"] === undefined ? ["age", "date", "etag"] : ["age", "date"]
  const headers = { ...without(page.headers, outdated), ...without(endToEnd(notModified.headers), BOUND_TO_BODY) }
  const whole = withBytes(page.body, { status: page.status, statusText: page.statusText, headers })
  return mergeCookies(whole, notModified.cookies)
}
