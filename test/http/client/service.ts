/** An origin on loopback, and a cached client that calls it. */
import { once } from "node:events"
import { createServer } from "node:http"
import { Context, Effect, Layer } from "effect"
import * as HttpClientCache from "effect-cache-store/HttpClientCache"
import { forkChild } from "../../../src/internal/runtime/effect.js"
import { until } from "../site.js"
import { HttpClient } from "./major.js"

export const FRESH = { "cache-control": "max-age=60" }

/** A handler that answers with the number of its call. */
export const numbered =
  (headers = FRESH, status = 200) =>
  (n) => ({ status, headers, body: `${n}` })

/** Answers 304 to a request that has its ETag. */
export const validating =
  (headers = FRESH, update = headers) =>
  (n, request) =>
    request.headers["if-none-match"] === '"v1"'
      ? { status: 304, headers: { etag: '"v1"', ...update } }
      : numbered({ etag: '"v1"', ...headers })(n)

/** Holds the call with this number until `open` is called. */
export const gated = (held, handler) => {
  let open
  const opened = new Promise((resolve) => {
    open = resolve
  })
  const gatedHandler = async (n, ...rest) => {
    if (n === held) await opened
    return handler(n, ...rest)
  }
  return Object.assign(gatedHandler, { open: Effect.sync(open) })
}

/** `handler` is given the number of the call, and Node's request and response. It may answer for itself. */
export const startOrigin = (handler) =>
  Effect.gen(function* () {
    const requests = []
    const server = createServer(async (request, response) => {
      const answer = await handler(requests.push(request), request, response)
      if (answer === undefined) return
      response.statusCode = answer.status ?? 200
      for (const [name, value] of Object.entries(answer.headers ?? {})) response.setHeader(name, value)
      response.end(answer.body)
    })
    yield* Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening"))
    yield* Effect.addFinalizer(() => Effect.sync(() => server.close().closeAllConnections()))
    const url = `http://127.0.0.1:${server.address().port}`
    return { url, requests, called: (count) => until(() => requests.length >= count) }
  })

/** `inner` goes inside the cache, and `outer` around it. The first argument is a handler, or an origin. */
export const serviceOn =
  (clientLayer, openStore) =>
  (target, { inner = (client) => client, outer = (client) => client, layer = clientLayer, ...options } = {}) =>
    Effect.gen(function* () {
      const origin = typeof target === "function" ? yield* startOrigin(target) : target
      const store = options.store ?? (yield* openStore())
      const cache = yield* HttpClientCache.make({ name: "api", ...options, store })
      const plain = Context.get(yield* Layer.build(layer), HttpClient.HttpClient)
      const client = outer(cache(inner(plain)))
      const send = (path = "/", headers = {}, method = "get") => client[method](origin.url + path, { headers })
      const ask = (...args) =>
        Effect.gen(function* () {
          const response = yield* send(...args)
          const { headers, status } = response
          return { status, headers, text: yield* response.text, report: headers["cache-status"] }
        })
      return {
        ...origin,
        origin,
        store,
        cache,
        client,
        plain,
        send,
        ask,
        text: (...args) => Effect.map(ask(...args), ({ text }) => text),
        /** Starts a request, and goes on once it is being sent or waiting for one that is. */
        begin: (...args) =>
          Effect.gen(function* () {
            const { misses } = yield* cache.stats
            const fiber = yield* forkChild(ask(...args))
            yield* until(Effect.map(cache.stats, (stats) => stats.misses > misses))
            return fiber
          })
      }
    })
