/** Apps to put behind a cache, and the two ways of reaching them. */

import * as http from "node:http"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import { joinAll } from "../../src/internal/conformance/kit.js"
import { callback, forkChild } from "../../src/internal/runtime/effect.js"
import { tracerOf } from "../support/major.js"
import { HttpServerRequest, HttpServerResponse, webHandler } from "./major.js"

const HOST = "127.0.0.1"

/** On Effect 4 a response is no Effect. */
export const asEffect = (result) => (Effect.isEffect(result) ? result : Effect.succeed(result))

/** Sends requests to a server on this machine. */
export const sendTo = (port) => {
  const send = (path, { method, headers, body, onChunk }) =>
    callback((resume, signal) => {
      const options = { host: HOST, port, path, method, headers, signal, agent: false }
      const request = http.request(options, (response) => {
        const chunks = []
        response.on("data", (chunk) => {
          chunks.push(chunk)
          onChunk?.()
        })
        response.on("end", () => {
          const headers = Object.fromEntries(
            Object.entries(response.headers).map(([name, value]) => [name, `${value}`])
          )
          resume(Effect.succeed({ status: response.statusCode, headers, bytes: Buffer.concat(chunks) }))
        })
      })
      request.on("error", (error) => resume(Effect.die(error))).end(body)
    })
  return Object.assign(send, { port })
}

/** A transport serves an app and gives a function that sends a request. Interrupting a request hangs up. */
export const overNode = (app, middleware?) =>
  Effect.gen(function* () {
    const node = http.createServer()
    const server = yield* NodeHttpServer.make(() => node, { host: HOST, port: 0 })
    yield* server.serve(app, middleware)
    yield* Effect.addFinalizer(() => Effect.sync(() => node.closeAllConnections()))
    const { port } = node.address()
    return sendTo(port)
  })

export const overWeb = (app, middleware?) =>
  Effect.map(webHandler(app, middleware), (handler) => {
    return (path, { method, headers: { host, ...headers }, body, onChunk }) =>
      Effect.promise(async (signal) => {
        const response = await handler(new Request(`http://${host}${path}`, { method, headers, body, signal }))
        const chunks = []
        for await (const chunk of response.body ?? []) {
          chunks.push(chunk)
          onChunk?.()
        }
        return { status: response.status, headers: Object.fromEntries(response.headers), bytes: Buffer.concat(chunks) }
      })
  })

export const clientOf = (send) => {
  const ask = (path = "/", headers = {}, rest = {}) =>
    Effect.map(send(path, { method: "GET", headers: { host: "shop.test", ...headers }, ...rest }), (reply) => ({
      ...reply,
      text: reply.bytes.toString(),
      report: reply.headers["cache-status"]
    }))
  const text = (...args) => Effect.map(ask(...args), (reply) => reply.text)
  return { ask, text, port: send.port }
}

export const connect = (transport, app, middleware?) => Effect.map(transport(app, middleware), clientOf)

/** Polls in real time, for what happens in a server's fibers. */
export const until = (condition) =>
  Effect.gen(function* () {
    while (!(yield* Effect.isEffect(condition) ? condition : Effect.sync(condition))) {
      yield* Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 2)))
    }
  })

/** `spans` gets the attributes of each span of this kind that ends within `traced`. */
export const recordingTracer = (kind = "server") => {
  const spans = []
  const traced = (effect) =>
    Effect.flatMap(Effect.tracer, (native) => {
      const tracer = tracerOf((...args) => {
        const span = native.span(...args)
        const end = span.end.bind(span)
        span.end = (...ending) => {
          if (span.kind === kind) spans.push(Object.fromEntries(span.attributes))
          end(...ending)
        }
        return span
      })
      return Effect.withTracer(effect, tracer)
    })
  return { spans, traced }
}

/** A handler that answers with the number of its render. */
export const numbered =
  (headers = {}, status = 200) =>
  (n) =>
    HttpServerResponse.text(`${n}`, { headers, status })

/** `handler` is given the number of the render and the request. `outer` goes around the cache. */
export const siteOn =
  (transport, openStore) =>
  (handler, { outer = (app) => app, inner = (app) => app, ...options } = {}) =>
    Effect.gen(function* () {
      const store = options.store ?? (yield* openStore())
      const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", ...options, store })
      let renders = 0
      const app = Effect.flatMap(HttpServerRequest.HttpServerRequest, (request) =>
        asEffect(handler(++renders, request))
      )
      const client = yield* connect(transport, outer(cache(inner(Effect.interruptible(app)))))
      const missed = (count) => until(Effect.map(cache.stats, ({ misses }) => misses >= count))
      return {
        ...client,
        cache,
        store,
        renders: () => renders,
        rendered: (count) => until(() => renders >= count),
        /** Starts a request, and goes on once it is rendering or waiting for a render. */
        begin: (...args) =>
          Effect.gen(function* () {
            const { misses } = yield* cache.stats
            const fiber = yield* forkChild(client.ask(...args))
            yield* missed(misses + 1)
            return fiber
          })
      }
    })

export const textsOf = (fibers) => Effect.map(joinAll(fibers), (replies) => replies.map(({ text }) => text))

/** Holds the render with this number until the latch opens. */
export const holding = (latch, held, handler) => (n, request) =>
  Effect.andThen(
    n === held ? latch.await : Effect.void,
    Effect.suspend(() => asEffect(handler(n, request)))
  )
