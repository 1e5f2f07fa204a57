/** The HTTP modules of Effect 3, which are in `@effect/platform`. */
import * as HttpApiSchema from "@effect/platform/HttpApiSchema"
import type * as HttpApp from "@effect/platform/HttpApp"
import * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerError from "@effect/platform/HttpServerError"
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import { type HttpServerResponse, setStatus } from "@effect/platform/HttpServerResponse"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"

export { isEmpty as hasNoCookies, parseHeader as parseCookies } from "@effect/platform/Cookies"
export { fromInput as makeHeaders, type Headers } from "@effect/platform/Headers"
export type { HttpBody } from "@effect/platform/HttpBody"
export { HttpServerRequest, ParsedSearchParams, searchParamsFromURL } from "@effect/platform/HttpServerRequest"
export {
  empty as emptyResponse,
  type HttpServerResponse,
  mergeCookies,
  raw as rawResponse,
  setHeader,
  setHeaders,
  uint8Array as bytesResponse
} from "@effect/platform/HttpServerResponse"

export const RouteContext: typeof HttpRouter.RouteContext = HttpRouter.RouteContext

export type App<E, R> = HttpApp.Default<E, R>

/** The URL as it arrived: a path on Node, and a whole URL in a web handler. */
export const sentUrlOf = (request: HttpServerRequest): string => request.originalUrl

/** The request's headers, to be read. */
export const headersOf = (request: HttpServerRequest): Readonly<Record<string, string | undefined>> => request.headers

/** The scheme that a middleware gave the request. Effect 3 has no place for one. */
export const protocolOf = (_request: HttpServerRequest): string | undefined => undefined

/** The response that the server will make of it. An `HttpApi` takes the status from the schema of an error's class. */
export const responseOfCause = (cause: Cause.Cause<unknown>): Effect.Effect<HttpServerResponse> =>
  Effect.map(HttpServerError.causeResponse(cause), ([response]) => {
    const error = Cause.squash(cause)
    const schema: unknown = Predicate.isObject(error) ? error.constructor : undefined
    return Schema.isSchema(schema)
      ? setStatus(response, HttpApiSchema.getStatus(schema.ast, response.status))
      : response
  })

/** An equal response, for sending many times. Effect 3 sends bytes as quickly as anything. */
export const quickToSend = (response: HttpServerResponse): HttpServerResponse => response
