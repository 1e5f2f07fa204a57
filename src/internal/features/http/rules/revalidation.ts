/** Asking whether a stored response still holds (RFC 9111 section 4.3). */
import { opaque } from "./conditional.js"
import { endToEnd, type Fields, type Head, without } from "./fields.js"

/** A caller's own, which would get an answer for the caller and not for the cache. */
export const CONDITIONS: ReadonlyArray<string> = ["if-none-match", "if-modified-since", "if-range", "range"]
/** These describe the stored bytes, which a 304 does not change. A platform may give it a type of its own accord. */
const BOUND_TO_BODY = ["content-length", "content-type", "content-encoding", "content-range"]

/** The request headers that would ask whether this response still holds. */
export const conditionsOf = ({ headers, status }: Head): Fields | undefined => {
  const { etag, "last-modified": lastModified } = headers
  // A server ignores conditions where it would not answer with a 2xx.
  if (status >= 300 || (etag === undefined && lastModified === undefined)) return undefined
  return {
    ...(etag === undefined ? {} : { "if-none-match": etag }),
    ...(lastModified === undefined ? {} : { "if-modified-since": lastModified })
  }
}

/** Request headers that ask for a whole response, unless the cache's own `conditions` are met. */
export const askingWith = (headers: Fields, conditions: Fields | undefined): Fields => ({
  ...without(headers, CONDITIONS),
  ...conditions
})

/** Whether a 304 is about the response that these conditions came from. */
export const confirms = ({ headers: { etag } }: Head, conditions: Fields | undefined): boolean => {
  const asked = conditions?.["if-none-match"]
  return etag === undefined || asked === undefined || opaque(etag) === opaque(asked)
}

/** The headers that a whole response would have had in place of a 304. */
export const updatedHeaders = (stored: Fields, notModified: Fields): Fields => ({
  ...without(stored, ["age", "date"]),
  ...without(endToEnd(notModified), BOUND_TO_BODY)
})
