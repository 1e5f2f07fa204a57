/** The cache beside what only Effect 4 has: a peer's address, secrets in a URL, and middleware as Layers. */
import { Effect, Fiber, Layer, Logger, Option, References, Schema } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { adjustClock, withLoggers } from "../../src/internal/runtime/testing.js"
import { mapStore } from "../support/backends.js"
import { HttpMiddleware, HttpServerRequest, HttpServerResponse, makeLatch } from "./major.js"
import { rule } from "./rule.js"
import { connect, overNode, overWeb, recordingTracer, siteOn, until } from "./site.js"

const makeCache = (options = {}) =>
  HttpCache.make({ name: "pages", ttl: "1 minute", store: TTLStore.make(), ...options })

rule("a route that admits one peer's address refuses the next peer", function* () {
  const peers = ["192.0.2.1", "192.0.2.2"]
  const outer = (app) =>
    Effect.updateService(app, HttpServerRequest.HttpServerRequest, (request) =>
      request.modify({ peerAddress: Option.some(peers.shift()) })
    )
  const handler = (_, { peerAddress }) =>
    HttpServerResponse.empty({ status: peerAddress.value === "192.0.2.1" ? 200 : 403 })
  const { ask } = yield* siteOn(overNode, TTLStore.make)(handler, { outer })
  expect([(yield* ask()).status, (yield* ask()).status]).toEqual([200, 403])
})

const SECRET_URL = "/reset/hunter2?code=hunter3&page=1"

const secretSite = (cache, render = Effect.void) =>
  Effect.gen(function* () {
    const secret = Schema.RedactedFromValue(Schema.String)
    const endpoint = HttpApiEndpoint.get("reset", "/reset/:token", {
      params: { token: secret },
      query: { code: secret, page: Schema.String },
      success: Schema.String
    })
    const api = HttpApi.make("shop").add(HttpApiGroup.make("all").add(endpoint))
    const handlers = HttpApiBuilder.group(api, "all", (group) => group.handle("reset", () => Effect.as(render, "ok")))
    const routes = Layer.provide(HttpApiBuilder.layer(api), [handlers, HttpServer.layerServices])
    const app = HttpMiddleware.logger(cache(yield* HttpRouter.toHttpEffect(routes)))
    const urls = []
    const logger = Logger.make(({ fiber }) => urls.push(fiber.getRef(References.CurrentLogAnnotations)["http.url"]))
    const { spans, traced } = recordingTracer()
    return { ...(yield* traced(withLoggers(connect(overNode, app), logger))), urls, spans }
  })

for (const [name, open] of Object.entries({ memory: TTLStore.make, "a store that encodes": () => mapStore() })) {
  rule(`in ${name}, every kind of hit redacts what the miss did`, function* () {
    const cache = yield* makeCache({ store: open(), staleWhileRevalidate: "1 hour" })
    const { ask, spans, urls } = yield* secretSite(cache)
    const { etag } = (yield* ask(SECRET_URL)).headers
    yield* ask(SECRET_URL)
    yield* ask(SECRET_URL, { "if-none-match": etag })
    yield* adjustClock("2 minutes")
    let count = 3
    // Until the page that a background render made is the one served.
    yield* until(
      Effect.map(ask(SECRET_URL), ({ report }) => {
        count++
        return report === "pages; hit; ttl=60"
      })
    )
    yield* until(() => spans.length === count)
    expect(urls).toEqual(Array(count).fill("/reset/REDACTED"))
    expect(spans[0]).toMatchObject({ "http.route": "/reset/:token", "url.query": "code=REDACTED&page=1" })
    for (const span of spans) expect({ ...span, "http.response.status_code": 200 }).toEqual(spans[0])
  })
}

rule("a request that waits for another's render logs no secret, even if its client hangs up", function* () {
  const [cache, latch] = [yield* makeCache(), yield* makeLatch]
  const { ask, spans, urls } = yield* secretSite(cache, latch.await)
  const clients = []
  for (const count of [1, 2, 3]) {
    clients.push(yield* forkChild(ask(SECRET_URL)))
    yield* until(Effect.map(cache.stats, ({ misses }) => misses === count))
  }
  yield* Fiber.interrupt(clients[2])
  yield* until(() => spans.length === 1)
  yield* latch.open
  expect((yield* Fiber.join(clients[1])).report).toContain("collapsed")
  yield* until(() => spans.length === 3)
  expect(urls).toEqual(["/REDACTED", "/reset/REDACTED", "/reset/REDACTED"])
  expect(JSON.stringify(spans)).not.toContain("hunter")
})

rule("a cache that is provided with the authentication is inside it, however long that takes to build", function* () {
  const admitted = new Set(["ada"])
  const authenticate = (app) =>
    Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ headers }) =>
      admitted.has(headers["x-user"]) ? app : Effect.succeed(HttpServerResponse.empty({ status: 401 }))
    )
  const slowly = Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 5)))
  const Auth = Layer.unwrap(Effect.as(slowly, HttpRouter.middleware(authenticate, { global: true })))
  const Pages = Layer.unwrap(Effect.map(makeCache(), (cache) => HttpRouter.middleware(cache, { global: true })))
  const Routes = HttpRouter.add("GET", "/", HttpServerResponse.text("members"))
  const app = yield* HttpRouter.toHttpEffect(Layer.mergeAll(Routes, Pages.pipe(Layer.provide(Auth))))
  const { ask } = yield* connect(overWeb, app)
  const ada = ask("/", { "x-user": "ada" })
  yield* ada
  expect((yield* ada).report).toContain("hit")
  admitted.clear()
  expect((yield* ada).status).toBe(401)
})
