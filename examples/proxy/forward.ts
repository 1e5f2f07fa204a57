/** A handler that passes each request on to an origin server. It knows nothing of caching. */
import { once } from "node:events"
import * as http from "node:http"
import { Readable } from "node:stream"
import { NodeHttpServerRequest } from "@effect/platform-node"
import { Effect } from "effect"
import { Cookies, HttpServerRequest, HttpServerResponse } from "./platform.js"

type Request = HttpServerRequest.HttpServerRequest
type Response = HttpServerResponse.HttpServerResponse

/** The cache stores only a body that is in memory. A longer one is streamed. */
const MAX_BUFFERED_BYTES = 1024 * 1024
const SILENCE_MILLIS = 60_000
const HOP_BY_HOP = /^(?:connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade)$/

const endToEnd = (headers: Readonly<Record<string, string | Array<string> | undefined>>): Record<string, string> => {
  const named = `${headers.connection ?? ""}`.toLowerCase().split(/[\s,]+/)
  const kept = Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name) && !named.includes(name))
  return Object.fromEntries(kept.map(([name, value]) => [name, [value].flat().join(", ")]))
}

/** Bytes, or a stream if the body is long or consists of events. */
const bodyOf = async (answer: http.IncomingMessage): Promise<Uint8Array | Readable> => {
  if (answer.headers["content-type"]?.startsWith("text/event-stream")) return answer
  const chunks: Array<Buffer> = []
  let size = 0
  for await (const chunk of answer.iterator({ destroyOnReturn: false })) {
    chunks.push(chunk)
    size += chunk.length
    if (size > MAX_BUFFERED_BYTES) break
  }
  if (size <= MAX_BUFFERED_BYTES) return Buffer.concat(chunks)
  const whole = async function* (): AsyncGenerator<Buffer> {
    yield* chunks
    yield* answer
  }
  return Readable.from(whole(), { objectMode: false }).once("close", () => answer.destroy())
}

const relayInterim = (request: Request, { statusCode, headers: { link, ...rest } }: http.InformationEvent): void => {
  const client = NodeHttpServerRequest.toServerResponse(request) as http.ServerResponse
  if (client.headersSent) return
  if (statusCode === 102) client.writeProcessing()
  if (statusCode !== 103 || link === undefined) return
  try {
    client.writeEarlyHints({ ...endToEnd(rest), link: `${link}`.split(/,\s*(?=<)/) })
  } catch {
    // Node refuses some links, and a hint may be left out.
  }
}

const ask = async (origin: URL, request: Request, signal: AbortSignal): Promise<Response> => {
  const isChunked = request.headers["transfer-encoding"] !== undefined
  const headers = { ...endToEnd(request.headers), ...(isChunked ? { "transfer-encoding": "chunked" } : {}) }
  const { method, url: path } = request
  const question = http.request(origin, { method, path, headers, signal, agent: false, timeout: SILENCE_MILLIS })
  question.on("information", (interim) => relayInterim(request, interim))
  question.on("timeout", () => question.destroy(new Error("the origin is silent")))
  // Stray bytes after a whole response are an error of the connection alone. Any other reaches `once` or the body.
  question.on("error", () => {})
  if (isChunked || Number(request.headers["content-length"]) > 0) {
    NodeHttpServerRequest.toIncomingMessage(request).pipe(question)
  } else question.end()

  const [answer] = (await once(question, "response")) as [http.IncomingMessage]
  const { "set-cookie": cookies = [], ...rest } = answer.headersDistinct
  return HttpServerResponse.raw(await bodyOf(answer), {
    status: answer.statusCode,
    statusText: answer.statusMessage,
    headers: endToEnd(rest),
    cookies: Cookies.fromSetCookie(cookies)
  })
}

export const forwardTo = (origin: URL): Effect.Effect<Response, never, Request> =>
  Effect.flatMap(HttpServerRequest.HttpServerRequest, (request) =>
    Effect.tryPromise({ try: (signal) => ask(origin, request, signal), catch: (error) => error })
  ).pipe(
    Effect.interruptible,
    Effect.tapError((error) => Effect.logWarning(`${origin.host} did not answer: ${error}`)),
    Effect.orElseSucceed(() => HttpServerResponse.text("The origin did not answer.", { status: 502 }))
  )
