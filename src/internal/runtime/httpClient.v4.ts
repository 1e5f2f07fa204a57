/** The HTTP client of Effect 4, which is in `effect/http`. */
import * as Cause from "effect/Cause"
import type * as Effect from "effect/Effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import type * as HttpClient from "effect/http/HttpClient"
import * as HttpClientError from "effect/http/HttpClientError"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as HttpClientResponse from "effect/http/HttpClientResponse"
import * as HttpIncomingMessage from "effect/http/HttpIncomingMessage"
import * as Option from "effect/Option"
import { type AnyFiber, serviceOf } from "./fiber.js"

export { fromInput as makeHeaders, type Headers } from "effect/http/Headers"
export { make as makeClient, makeWith as makeClientWith, withScope } from "effect/http/HttpClient"
export { get as getRequest } from "effect/http/HttpClientRequest"
export { fromWeb } from "effect/http/HttpClientResponse"

export type Client<E, R> = HttpClient.HttpClient.With<E, R>
export type ClientRequest = HttpClientRequest.HttpClientRequest
export type ClientResponse = HttpClientResponse.HttpClientResponse

/** `preprocess` has all that `mapRequest` added, and `postprocess` the rest. */
export interface Stages<E, R> {
  readonly preprocess: (request: ClientRequest) => Effect.Effect<ClientRequest, E, R>
  readonly postprocess: (request: Effect.Effect<ClientRequest, E, R>) => Effect.Effect<ClientResponse, E, R>
}

export const stagesOf = <E, R>(client: Client<E, R>): Stages<E, R> | undefined => client

export const RESPONSE_TYPE_IDS: ReadonlyArray<PropertyKey> = [HttpClientResponse.TypeId, HttpIncomingMessage.TypeId]

export const urlOf = (request: ClientRequest): URL | undefined =>
  Option.getOrUndefined(HttpClientRequest.toUrl(request))

/** A request without a body, with these headers in place of its own. */
export const withHeaders = (
  request: ClientRequest,
  headers: Readonly<Record<string, string | undefined>>
): ClientRequest => {
  const dropped = Object.keys(request.headers).filter((name) => headers[name] === undefined)
  const kept = dropped.reduce((rest, name) => HttpClientRequest.removeHeader(rest, name), request)
  return HttpClientRequest.setHeaders(kept, headers)
}

/** The URL that answered, after the redirects that the transport followed. */
export const answeringUrlOf = (response: ClientResponse): string | undefined => response.url

/** What the fetch client would add to a request that this fiber sends. */
export const fetchOptionsOf = (fiber: AnyFiber): RequestInit | undefined =>
  serviceOf(fiber, FetchHttpClient.RequestInit)

const reasonOf = (error: unknown): HttpClientError.HttpClientErrorReason | undefined =>
  HttpClientError.isHttpClientError(error) ? error.reason : undefined

/** The response that `filterStatusOk` and the like refused. */
export const responseInError = (error: unknown): ClientResponse | undefined => {
  const reason = reasonOf(error)
  return reason?._tag === "StatusCodeError" ? reason.response : undefined
}

/** Whether no answer came. */
export const isUnanswered = (error: unknown): boolean =>
  reasonOf(error)?._tag === "TransportError" || Cause.isTimeoutError(error)

export const isEmptyBodyError = (error: unknown): boolean => reasonOf(error)?._tag === "EmptyBodyError"
