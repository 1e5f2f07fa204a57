/** The HTTP modules of Effect 4, which are in `effect/http`. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerError from "effect/http/HttpServerError"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import { type HttpServerResponse, setStatus } from "effect/http/HttpServerResponse"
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
