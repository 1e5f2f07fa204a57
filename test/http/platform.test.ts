/** What depends on Node's server, or on where the cache is put. */

import { once } from "node:events"
import { createReadStream, readFileSync } from "node:fs"
import { get } from "node:http"
import { fileURLToPath } from "node:url"
import { NodeHttpServerRequest } from "@effect/platform-node"
import { Effect, Fiber, Logger, Stream } from "effect"
import { TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { adjustClock, withLoggers } from "../../src/internal/runtime/testing.js"
import {
  echo,
  HttpMiddleware,
  HttpServerRequest,
  HttpServerResponse,
  makeFeed,
  makeLatch,
  nodeServices,
  openNow,
  routerOf
} from "./major.js"
import { rule } from "./rule.js"
import { connect, numbered, overNode, overWeb, siteOn, textsOf, until } from "./site.js"

const THIS_FILE = fileURLToPath(import.meta.url)
const site = siteOn(overNode, TTLStore.make)
const makeCache = (options = {}) =>
  HttpCache.make({ name: "pages", ttl: "1 minute", store: TTLStore.make(), ...options })

for (const [name, transport] of Object.entries({ "a Node server": overNode, "a web handler": overWeb })) {
  rule(`${name}: as the middleware of serve, the cache stores nothing and says so once`, function* () {
    const warnings = []
    const logger = Logger.make(({ message }) => warnings.push(`${message}`))
    const cache = yield* makeCache()
    let renders = 0
    const app = Effect.sync(() => numbered()(++renders))
    const { ask } = yield* withLoggers(
      connect(transport, app, (app) => HttpMiddleware.cors()(cache(app))),
      logger
    )
    for (const text of ["1", "2", "3"]) {
      expect(yield* ask()).toMatchObject({ text, headers: { "access-control-allow-origin": "*" } })
      yield* until(() => warnings.length > 0)
    }
    expect(warnings).toEqual([expect.stringContaining("HttpServer.serve(cache(app))")])
  })
}

rule("a file passes through", function* () {
  const { ask } = yield* site(() => Effect.provide(HttpServerResponse.file(THIS_FILE), nodeServices))
  for (const reply of [yield* ask(), yield* ask()]) {
    expect(reply).toMatchObject({ text: readFileSync(THIS_FILE, "utf8"), report: "pages; fwd=uri-miss; detail=stream" })
  }
})

rule("a file that a background render opens is closed", function* () {
  let file
  const handler = (n) => {
    if (n === 1) return numbered()(n)
    file = createReadStream(THIS_FILE)
    return HttpServerResponse.raw(file)
  }
  const { text } = yield* site(handler, { staleWhileRevalidate: "1 hour" })
  yield* text()
  yield* adjustClock("2 minutes")
  expect(yield* text()).toBe("1")
  yield* until(() => file?.closed)
})

rule("a fiber that a handler forks feeds its stream to the end", function* () {
  const latch = yield* makeLatch
  const page = yield* site(() =>
    Effect.gen(function* () {
      const events = yield* makeFeed
      yield* events.offer("start")
      yield* forkChild(Effect.all([latch.await, events.offer(" end"), events.end]))
      return HttpServerResponse.stream(events.stream)
    })
  )
  expect(yield* textsOf([yield* page.begin("/", {}, { onChunk: () => openNow(latch) })])).toEqual(["start end"])
})

rule("hanging up on a stream closes its resources", function* () {
  const [started, closed] = [yield* makeLatch, yield* makeLatch]
  const endless = HttpServerResponse.stream(Stream.encodeText(Stream.concat(Stream.make("start"), Stream.never)))
  const page = yield* site(() =>
    Effect.as(
      Effect.addFinalizer(() => closed.open),
      endless
    )
  )
  const listener = yield* page.begin("/", {}, { onChunk: () => openNow(started) })
  yield* started.await
  yield* Fiber.interrupt(listener)
  yield* closed.await
})

rule("a WebSocket is upgraded even where a page is stored", function* () {
  const upgrade = (request) =>
    Effect.gen(function* () {
      const socket = yield* request.upgrade
      yield* Effect.ignore(echo(socket))
      return HttpServerResponse.empty()
    })
  const { text, port } = yield* site((n, request) => (request.headers.upgrade ? upgrade(request) : numbered()(n)))
  yield* text()
  const headers = {
    host: "shop.test",
    connection: "upgrade",
    upgrade: "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-key": Buffer.alloc(16).toString("base64")
  }
  const [response, socket] = yield* Effect.promise(() => once(get({ host: "127.0.0.1", port, headers }), "upgrade"))
  // One text frame of four bytes, under a mask of zeros.
  socket.write(Buffer.from([0x81, 0x84, 0, 0, 0, 0, ...Buffer.from("ping")]))
  const [frame] = yield* Effect.promise(() => once(socket, "data"))
  socket.destroy()
  expect([response.statusCode, `${frame.subarray(2)}`]).toEqual([101, "ping"])
  expect(yield* text()).toBe("1")
})

rule("a GET with a body goes to the app", function* () {
  const { text } = yield* site(numbered())
  expect([yield* text("/", { "content-length": "1" }, { body: "a" }), yield* text()]).toEqual(["1", "2"])
})

for (const [what, write] of [
  ["a cookie set", (connection) => connection.setHeader("set-cookie", "id=1")],
  ["a body written", (connection, n) => connection.end(`${n}`)]
]) {
  rule(`${what} on Node's own response is noticed`, function* () {
    const { text } = yield* site((n, request) => {
      write(NodeHttpServerRequest.toServerResponse(request), n)
      return numbered()(n)
    })
    expect([yield* text(), yield* text()]).toEqual(["1", "2"])
  })
}

rule("an uninterruptible route stays so when its only client hangs up", function* () {
  const [started, latch] = [yield* makeLatch, yield* makeLatch]
  const cache = yield* makeCache()
  const endings = []
  const handler = Effect.all([started.open, latch.await]).pipe(
    Effect.as(HttpServerResponse.empty()),
    Effect.onExit((exit) => Effect.sync(() => endings.push(exit._tag)))
  )
  const router = yield* routerOf({ path: "/", handler, uninterruptible: true })
  const { ask } = yield* connect(overWeb, cache(router))
  const client = yield* forkChild(ask())
  yield* started.await
  yield* Fiber.interrupt(client)
  expect((yield* ask("/missing")).status).toBe(404)
  yield* latch.open
  yield* until(() => endings.length > 0)
  expect(endings).toEqual(["Success"])
})

rule(
  "normalizeUrl does not resolve a path that climbs, so a guard outside the cache sees where it leads",
  function* () {
    const { text } = yield* site((_, { url }) => HttpServerResponse.text(url), { normalizeUrl: (url) => url })
    const paths = ["/open/../admin", "/open/%2E%2e/admin", "/open\\..\\admin", "/open/.."]
    expect(yield* Effect.forEach(paths, (path) => text(path))).toEqual(paths)
  }
)

rule("a page that was made without TLS is not served over it", function* () {
  // What a TLS socket says of itself, without a certificate.
  const outer = (app) =>
    Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ headers, source }) => {
      source.socket.encrypted = headers["x-tls"] !== undefined
      return app
    })
  const { text } = yield* site(numbered(), { outer })
  const both = Effect.all([text(), text("/", { "x-tls": "1" })])
  expect([...(yield* both), ...(yield* both)]).toEqual(["1", "2", "1", "2"])
})
