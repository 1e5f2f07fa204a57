/** The HTTP modules of Effect 4, which are in `effect/http`. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerError from "effect/http/HttpServerError"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import { type HttpServerResponse, setStatus, text } from "effect/http/HttpServerResponse"
import * as Predicate from "effect/Predicate"
import * as SchemaAST from "effect/SchemaAST"

export { isEmpty as hasNoCookies, parseHeader as parseCookies } from "effect/http/Cookies"
export { fromInput as makeHeaders, type Headers } from "effect/http/Headers"
export type { HttpBody } from "effect/http/HttpBody"
export { HttpServerRequest, ParsedSearchParams, searchParamsFromURL } from "effect/http/HttpServerRequest"
export {
  empty as emptyResponse,
  type HttpServerResponse,
  mergeCookies,
  raw as rawResponse,
  setHeader,
  setHeaders,
  uint8Array as bytesResponse
} from "effect/http/HttpServerResponse"

export const RouteContext: typeof HttpRouter.RouteContext = HttpRouter.RouteContext

export type App<E, R> = Effect.Effect<HttpServerResponse, E, R | HttpServerRequest>

/**
 * The URL as it arrived: a path on Node, and a whole URL in a web handler. Effect 4's `originalUrl` is whole on Node
 * too, and so would give other keys than Effect 3's.
 */
export const sentUrlOf = (request: HttpServerRequest): string => {
  const { url } = request.source as { readonly url?: unknown }
  return typeof url === "string" ? url : request.originalUrl
}

/**
 * The request's headers, to be read. On Node, `request.headers` makes a copy that adds 7% to the cost of a hit. So this
 * takes Node's own, if a private field shows that nothing has replaced or copied them. Any other request has the getter.
 */
export const headersOf = (request: HttpServerRequest): Readonly<Record<string, string | undefined>> => {
  const { source } = request as { readonly source: { httpVersionMajor?: number; headers?: Record<string, string> } }
  const isUntouched =
    source.httpVersionMajor === 1 &&
    (request as { readonly headersOverride?: unknown }).headersOverride === undefined &&
    Object.hasOwn(request, "headersOverride") &&
    !Object.hasOwn(request, "headers")
  return (isUntouched ? source.headers : undefined) ?? request.headers
}

/** The scheme that a middleware gave the request. */
export const protocolOf = (request: HttpServerRequest): string | undefined => request.protocol

/** The response that the server will make of it. An `HttpApi` takes the status from the schema of an error's class. */
export const responseOfCause = (cause: Cause.Cause<unknown>): Effect.Effect<HttpServerResponse> =>
  Effect.map(HttpServerError.causeResponse(cause), ([response]) => {
    const error = Cause.squash(cause)
    const ast: unknown = Predicate.isObject(error)
      ? (error.constructor as { ast?: unknown } | undefined)?.ast
      : undefined
    const status = SchemaAST.isAST(ast) ? SchemaAST.resolve(ast)?.httpApiStatus : undefined
    return typeof status === "number" ? setStatus(response, status) : response
  })

const MAX_TEXT_BYTES = 8 * 1024

/** An equal response, for sending many times. Node writes a short text in one piece with the headers, and bytes apart. */
export const quickToSend = (response: HttpServerResponse): HttpServerResponse => {
  const { body, headers, status, statusText } = response
  if (body._tag !== "Uint8Array" || body.contentLength > MAX_TEXT_BYTES) return response
  if (!/^text\/|json/.test(body.contentType) || headers["content-encoding"] !== undefined) return response
  // Anything but ASCII would have to be encoded again for each request, and might not come out the same.
  const decoded = new TextDecoder().decode(body.body)
  const isAscii = decoded.length === body.contentLength && !decoded.includes("\uFFFD")
  return isAscii ? text(decoded, { status, statusText, headers }) : response
}
