/** The responses that callers are given. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { pipeArguments } from "effect/Pipeable"
import {
  type ClientRequest,
  type ClientResponse,
  fromWeb,
  type Headers,
  makeClient,
  makeHeaders,
  RESPONSE_TYPE_IDS
} from "../../../runtime/httpClient.js"
import { statusList } from "../rules/cacheStatus.js"
import type { Answer } from "../rules/conditional.js"
import type { Fields, Head } from "../rules/fields.js"
import type { Unfinished } from "./body.js"

const WITHOUT_BODY = [204, 205, 304]
const decoder = /* @__PURE__ */ new TextDecoder()

const webResponse = (body: Uint8Array | ReadableStream | undefined, { status, headers }: Head): Response =>
  new Response(WITHOUT_BODY.includes(status) ? null : (body as BodyInit), {
    status,
    headers: Object.entries(headers as Record<string, string>)
  })

/**
 * A response whose body is in memory. A web `Response` would cost several times the rest of a hit, so one is made only
 * for the members that are not written here.
 */
class BufferedResponse {
  readonly status: number
  readonly headers: Headers
  readonly #body: Uint8Array | undefined
  readonly #received: ClientResponse | undefined
  #web: ClientResponse | undefined = undefined

  constructor(
    readonly request: ClientRequest,
    { status, headers, body }: Answer,
    received: ClientResponse | undefined
  ) {
    this.status = status
    this.headers = makeHeaders(headers)
    this.#body = body
    this.#received = received
  }

  static delegateTheRest(request: ClientRequest): void {
    const own: object = BufferedResponse.prototype
    for (const id of RESPONSE_TYPE_IDS) Reflect.defineProperty(own, id, { value: id })
    let theirs = Object.getPrototypeOf(fromWeb(request, new Response()))
    for (; theirs !== Object.prototype && theirs !== null; theirs = Object.getPrototypeOf(theirs)) {
      for (const name of Reflect.ownKeys(theirs).filter((name) => !Object.hasOwn(own, name))) {
        Reflect.defineProperty(own, name, {
          get(this: BufferedResponse): unknown {
            const member: unknown = Reflect.get(this.web, name)
            return typeof member === "function" ? member.bind(this.web) : member
          }
        })
      }
    }
  }

  get text(): ClientResponse["text"] {
    return Effect.sync(() => decoder.decode(this.#body))
  }

  get json(): ClientResponse["json"] {
    return Effect.suspend(() => {
      try {
        return Effect.succeed(JSON.parse(decoder.decode(this.#body)))
      } catch {
        return this.web.json
      }
    })
  }

  /** A copy, since the bytes may be the store's. */
  get arrayBuffer(): ClientResponse["arrayBuffer"] {
    return Effect.sync(() => new Uint8Array(this.#body ?? []).buffer)
  }

  get cookies(): ClientResponse["cookies"] {
    return (this.#received ?? this.web).cookies
  }

  get remoteAddress(): ClientResponse["remoteAddress"] {
    return this.#received?.remoteAddress ?? Option.none()
  }

  pipe(): unknown {
    // biome-ignore lint/complexity/noArguments: Effect's own form of `pipe`
    return pipeArguments(this, arguments)
  }

  private get web(): ClientResponse {
    this.#web ??= fromWeb(this.request, webResponse(this.#body ?? new Uint8Array(), this))
    return this.#web
  }
}

let isDelegated = false

/** `received` is the origin's response, for the caller who asked for it. It has the cookies, which are never stored. */
export const bufferedResponse = (request: ClientRequest, answer: Answer, received?: ClientResponse): ClientResponse => {
  if (!isDelegated) BufferedResponse.delegateTheRest(request)
  isDelegated = true
  return new BufferedResponse(received?.request ?? request, answer, received) as unknown as ClientResponse
}

const overriding = (response: ClientResponse, members: Partial<ClientResponse>): ClientResponse =>
  Object.create(response, Object.getOwnPropertyDescriptors(members))

export const headersWithStatus = (headers: Fields, label: string, parameters: string): Fields => ({
  ...headers,
  "cache-status": statusList(headers["cache-status"], label, parameters)
})

/** A redirect stays the object that it is, by which `followRedirects` finds its connection to close it. */
export const withStatus = (response: ClientResponse, label: string, parameters: string): ClientResponse =>
  response.headers.location !== undefined && response.status >= 300
    ? response
    : overriding(response, { headers: makeHeaders(headersWithStatus(response.headers, label, parameters)) })

/** It goes through a client, which closes the connection if the caller is interrupted or drops the response. */
export const streamedResponse = (received: ClientResponse, body: Unfinished): Effect.Effect<ClientResponse> =>
  makeClient((request, _url, signal) => {
    signal.addEventListener("abort", body.cancel)
    return Effect.succeed(fromWeb(request, webResponse(body.stream, received)))
  })
    .execute(received.request)
    .pipe(
      Effect.map((response) =>
        overriding(response, { cookies: received.cookies, remoteAddress: received.remoteAddress })
      ),
      Effect.withTracerEnabled(false),
      Effect.orDie
    )
