/** Between the server's responses and the plain data that the rules work on. */
import {
  bytesResponse,
  emptyResponse,
  type HttpBody,
  mergeCookies,
  type HttpServerResponse as Response,
  rawResponse,
  setHeader
} from "../../../runtime/http.js"
import { statusList } from "../rules/cacheStatus.js"
import { conditionalAnswer } from "../rules/conditional.js"
import { type Head, without } from "../rules/fields.js"
import { updatedHeaders } from "../rules/revalidation.js"
import type { Page } from "./stored.js"
import type { Visit } from "./Visit.js"

/** The bytes of a body that is already in memory. */
export const bytesOf = (body: HttpBody): Uint8Array | undefined => {
  if (body._tag !== "Uint8Array" && body._tag !== "Raw") return undefined
  if (typeof body.body === "string") return new TextEncoder().encode(body.body)
  return body.body instanceof Uint8Array ? body.body : undefined
}

/** Unlike `HttpServerResponse.uint8Array`, this makes up no content type. */
export const withBytes = (
  bytes: Uint8Array | undefined,
  head: Head & { readonly statusText?: string | undefined }
): Response => {
  if (bytes === undefined) return emptyResponse(head)
  return head.headers["content-type"] === undefined
    ? rawResponse(bytes, { ...head, contentLength: bytes.length })
    : bytesResponse(bytes, head)
}

export const withStatus = (response: Response, label: string, parameters: string): Response =>
  setHeader(response, "cache-status", statusList(response.headers["cache-status"], label, parameters))

const bodyOf = (response: Response): Uint8Array | undefined => bytesOf(response.body)

/** A 304, 206 or 416 where the visit calls for one. The response sets no cookie. */
export const applyConditions = ({ request, shown }: Visit, response: Response, now: number): Response => {
  const answer = conditionalAnswer(request.method, shown.headers, response, bodyOf, now)
  return answer === undefined ? response : withBytes(answer.body, { status: answer.status, headers: answer.headers })
}

/** The response that the app would have given in place of its 304. */
export const restored = (page: Page, notModified: Response): Response => {
  // An ETag that the cache made is made again, so that it never passes for the app's.
  const own = page.conditions?.["if-none-match"] === undefined ? without(page.headers, ["etag"]) : page.headers
  const headers = updatedHeaders(own, notModified.headers)
  const whole = withBytes(page.body, { status: page.status, statusText: page.statusText, headers })
  return mergeCookies(whole, notModified.cookies)
}
