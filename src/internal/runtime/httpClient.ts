/** The HTTP client of Effect 3, which is in `@effect/platform`. */
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import type * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientError from "@effect/platform/HttpClientError"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import * as HttpIncomingMessage from "@effect/platform/HttpIncomingMessage"
import * as UrlParams from "@effect/platform/UrlParams"
import * as Cause from "effect/Cause"
import type * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { type AnyFiber, serviceOf } from "./fiber.js"

export { fromInput as makeHeaders, type Headers } from "@effect/platform/Headers"
export { make as makeClient, makeWith as makeClientWith, withScope } from "@effect/platform/HttpClient"
export { get as getRequest } from "@effect/platform/HttpClientRequest"
export { fromWeb } from "@effect/platform/HttpClientResponse"

export type Client<E, R> = HttpClient.HttpClient.With<E, R>
export type ClientRequest = HttpClientRequest.HttpClientRequest
export type ClientResponse = HttpClientResponse.HttpClientResponse

/** `preprocess` has all that `mapRequest` added, and `postprocess` the rest. */
export interface Stages<E, R> {
  readonly preprocess: (request: ClientRequest) => Effect.Effect<ClientRequest, E, R>
  readonly postprocess: (request: Effect.Effect<ClientRequest, E, R>) => Effect.Effect<ClientResponse, E, R>
}

/** `makeWith` takes them, and the type of a client does not give them back. `undefined` if it no longer has them. */
export const stagesOf = <E, R>(client: Client<E, R>): Stages<E, R> | undefined => {
  const stages = client as unknown as Stages<E, R>
  return typeof stages.preprocess === "function" && typeof stages.postprocess === "function" ? stages : undefined
}

export const RESPONSE_TYPE_IDS: ReadonlyArray<PropertyKey> = [HttpClientResponse.TypeId, HttpIncomingMessage.TypeId]

export const urlOf = ({ url, urlParams, hash }: ClientRequest): URL | undefined =>
  Either.getOrUndefined(UrlParams.makeUrl(url, urlParams, hash))

/** A request without a body, with these headers in place of its own. */
export const withHeaders = (
  { method, url, urlParams }: ClientRequest,
  headers: Readonly<Record<string, string | undefined>>
): ClientRequest => HttpClientRequest.make(method)(url, { urlParams, headers })

interface Wrapper {
  readonly original?: Wrapper
  readonly source?: { readonly url?: string; readonly responseURL?: string }
}

/**
 * The URL that answered, after the redirects that the transport followed. Only the transport's own response knows it,
 * and that is private. `undefined` if it is not where this looks.
 */
export const answeringUrlOf = (response: ClientResponse): string | undefined => {
  let wrapper = response as Wrapper
  while (wrapper.original !== undefined) wrapper = wrapper.original
  const { source } = wrapper
  return source && (source.url || source.responseURL || urlOf(response.request)?.href)
}

/** What the fetch client would add to a request that this fiber sends. */
export const fetchOptionsOf = (fiber: AnyFiber): RequestInit | undefined =>
  serviceOf(fiber, FetchHttpClient.RequestInit)

/** The response that `filterStatusOk` and the like refused. */
export const responseInError = (error: unknown): ClientResponse | undefined =>
  error instanceof HttpClientError.ResponseError && error.reason === "StatusCode" ? error.response : undefined

/** Whether no answer came. */
export const isUnanswered = (error: unknown): boolean =>
  (error instanceof HttpClientError.RequestError && error.reason === "Transport") || Cause.isTimeoutException(error)

export const isEmptyBodyError = (error: unknown): boolean =>
  error instanceof HttpClientError.ResponseError && error.reason === "EmptyBody"
