/** What depends on Node's server, or on `HttpApi`. */
import { once } from "node:events"
import { createReadStream, readFileSync } from "node:fs"
import { get } from "node:http"
import { fileURLToPath } from "node:url"
import {
  HttpApi,
  HttpApiBuilder,
  HttpApiEndpoint,
  HttpApiError,
  HttpApiGroup,
  HttpApiSchema,
  HttpApiSecurity,
  HttpMiddleware,
  HttpRouter,
  HttpServer,
  HttpServerResponse
} from "@effect/platform"
import { NodeHttpServer, NodeHttpServerRequest } from "@effect/platform-node"
import { Effect, Fiber, Layer, Logger, Mailbox, Schema, Stream, TestClock } from "effect"
import { TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { connect, numbered, overNode, overWeb, siteOn, textsOf, until } from "./site.js"
import { rule } from "./suite.js"

const THIS_FILE = fileURLToPath(import.meta.url)
const site = siteOn(overNode, TTLStore.make)
const makeCache = (options = {}) =>
  HttpCache.make({ name: "pages", ttl: "1 minute", store: TTLStore.make(), ...options })

class Gone extends Schema.TaggedError<Gone>()("Gone", {}, HttpApiSchema.annotations({ status: 410 })) {}

/** An API behind a cache, whose `/item` fails with `error` from its second render on. */
const apiSite = (transport, error?) =>
  Effect.gen(function* () {
    const api = HttpApi.make("shop").add(
      HttpApiGroup.make("all")
        .add(
          HttpApiEndpoint.get("item", "/item").addSuccess(Schema.Number).addError(Gone).addError(HttpApiError.NotFound)
        )
        .add(HttpApiEndpoint.get("login", "/login").addSuccess(Schema.Number))
    )
    const session = HttpApiSecurity.apiKey({ in: "cookie", key: "session" })
    let renders = 0
    const next = Effect.sync(() => ++renders)
    const handlers = HttpApiBuilder.group(api, "all", (group) =>
      group
        .handle("item", () => Effect.tap(next, (n) => (n > 1 && error ? Effect.fail(error) : Effect.void)))
        .handle("login", () => Effect.tap(next, (n) => HttpApiBuilder.securitySetCookie(session, `${n}`)))
    )
    const context = yield* Layer.build(
      Layer.mergeAll(
        Layer.provide(HttpApiBuilder.api(api), handlers),
        HttpApiBuilder.middleware(makeCache({ staleIfError: "1 hour" })),
        HttpApiBuilder.Router.Live,
        HttpApiBuilder.Middleware.layer,
        HttpServer.layerContext
      )
    )
    return yield* connect(transport, yield* Effect.provide(HttpApiBuilder.httpApp, context))
  })

for (const [name, transport] of Object.entries({ "a Node server": overNode, "a web handler": overWeb })) {
  rule(`${name}: an HttpApi is cached, except where securitySetCookie is used`, function* () {
    const { ask, text } = yield* apiSite(transport)
    expect([yield* text("/item"), yield* text("/item")]).toEqual(["1", "1"])
    for (const n of [2, 3]) {
      expect(yield* ask("/login")).toMatchObject({
        text: `${n}`,
        headers: { "set-cookie": `session=${n}; HttpOnly; Secure` }
      })
    }
  })

  for (const [error, status] of [
    [new Gone(), 410],
    [new HttpApiError.NotFound(), 404]
  ]) {
    rule(`${name}: an HttpApi's ${error._tag} keeps its status, and no stale page hides it`, function* () {
      const { ask } = yield* apiSite(transport, error)
      yield* ask("/item")
      yield* TestClock.adjust("2 minutes")
      expect((yield* ask("/item")).status).toBe(status)
    })
  }

  rule(`${name}: as the middleware of serve, the cache stores nothing and says so once`, function* () {
    const warnings = []
    const logger = Logger.add(Logger.make(({ message }) => warnings.push(`${message}`)))
    const cache = yield* makeCache()
    let renders = 0
    const app = Effect.suspend(() => numbered()(++renders))
    const { ask } = yield* Effect.provide(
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
  const { ask } = yield* site(() => Effect.provide(HttpServerResponse.file(THIS_FILE), NodeHttpServer.layerContext))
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
  yield* TestClock.adjust("2 minutes")
  expect(yield* text()).toBe("1")
  yield* until(() => file?.closed)
})

rule("a fiber that a handler forks feeds its stream to the end", function* () {
  const latch = yield* Effect.makeLatch()
  const page = yield* site(() =>
    Effect.gen(function* () {
      const events = yield* Mailbox.make<string>()
      yield* events.offer("start")
      yield* Effect.fork(Effect.all([latch.await, events.offer(" end"), events.end]))
      return HttpServerResponse.stream(Stream.encodeText(Mailbox.toStream(events)))
    })
  )
  expect(yield* textsOf([yield* page.begin("/", {}, { onChunk: () => latch.unsafeOpen() })])).toEqual(["start end"])
})

rule("hanging up on a stream closes its resources", function* () {
  const [started, closed] = [yield* Effect.makeLatch(), yield* Effect.makeLatch()]
  const endless = HttpServerResponse.stream(Stream.encodeText(Stream.concat(Stream.make("start"), Stream.never)))
  const page = yield* site(() =>
    Effect.as(
      Effect.addFinalizer(() => closed.open),
      endless
    )
  )
  const listener = yield* page.begin("/", {}, { onChunk: () => started.unsafeOpen() })
  yield* started.await
  yield* Fiber.interrupt(listener)
  yield* closed.await
})

rule("a WebSocket is upgraded even where a page is stored", function* () {
  const echo = (request) =>
    Effect.gen(function* () {
      const socket = yield* request.upgrade
      yield* Effect.ignore(socket.run(yield* socket.writer))
      return HttpServerResponse.empty()
    })
  const { text, port } = yield* site((n, request) => (request.headers.upgrade ? echo(request) : numbered()(n)))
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
  const [started, latch] = [yield* Effect.makeLatch(), yield* Effect.makeLatch()]
  const cache = yield* makeCache()
  const endings = []
  const handler = Effect.all([started.open, latch.await]).pipe(
    Effect.as(HttpServerResponse.empty()),
    Effect.onExit((exit) => Effect.sync(() => endings.push(exit._tag)))
  )
  const router = HttpRouter.get(HttpRouter.empty, "/", handler, { uninterruptible: true })
  const { ask } = yield* connect(overWeb, cache(router))
  const client = yield* Effect.fork(ask())
  yield* started.await
  yield* Fiber.interrupt(client)
  expect((yield* ask("/missing")).status).toBe(404)
  yield* latch.open
  yield* until(() => endings.length > 0)
  expect(endings).toEqual(["Success"])
})
