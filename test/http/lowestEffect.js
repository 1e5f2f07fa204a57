// The program that scripts/check-lowest-effect.js runs on the lowest Effect 4 of the peer range.
import assert from "node:assert/strict"
import { once } from "node:events"
import { createServer } from "node:http"
import { Effect, Logger } from "effect"
import { FetchHttpClient, HttpClient, HttpEffect, HttpRouter, HttpServerResponse } from "effect/http"
import { TTLStore } from "effect-cache-store/v4"
import * as HttpCache from "effect-cache-store/v4/HttpCache"
import * as HttpClientCache from "effect-cache-store/v4/HttpClientCache"

const setCookie = HttpEffect.appendPreResponseHandler((_, response) =>
  Effect.succeed(HttpServerResponse.setCookieUnsafe(response, "session", "ada"))
)

const pages = Effect.gen(function* () {
  const router = yield* HttpRouter.make
  yield* router.add("GET", "/", HttpServerResponse.text("page"))
  yield* router.add("GET", "/login", Effect.as(setCookie, HttpServerResponse.text("welcome")))
  yield* router.add("GET", "/me", ({ headers }) => Effect.succeed(HttpServerResponse.text(`${headers["x-user"]}`)))
  const logs = []
  const logger = Logger.layer([Logger.make(({ message }) => logs.push(String(message)))])
  const cache = yield* Effect.provide(HttpCache.make({ name: "pages", ttl: "1 hour" }), logger)
  const handler = HttpEffect.toWebHandler(cache(router.asHttpEffect()))
  const statusOf = (path, headers) =>
    Effect.promise(async () =>
      (await handler(new Request(`http://shop.test${path}`, { headers }))).headers.get("cache-status")
    )

  if (process.argv[2] === "uncached") {
    assert.match(logs.join(), /Use Effect 4.0.6 or later/)
    for (const path of ["/", "/", "/login"]) assert.equal(yield* statusOf(path), "pages; fwd=bypass")
    return
  }
  assert.deepEqual(logs, [])
  assert.match(yield* statusOf("/"), /stored/)
  assert.match(yield* statusOf("/"), /hit/)
  assert.match(yield* statusOf("/login"), /detail=set-cookie/)
  assert.match(yield* statusOf("/me", { "x-user": "ada" }), /detail=credentials/)
})

const calls = Effect.gen(function* () {
  let count = 0
  const origin = createServer(({ headers, url }, response) => {
    const status = url === "/moved" ? 302 : headers["if-none-match"] === '"v1"' ? 304 : 200
    response.writeHead(status, { "cache-control": "max-age=60", etag: '"v1"', location: "/target" }).end(`${++count}`)
  })
  yield* Effect.promise(() => once(origin.listen(0, "127.0.0.1"), "listening"))
  yield* Effect.addFinalizer(() => Effect.sync(() => origin.close().closeAllConnections()))
  const cache = yield* HttpClientCache.make({ name: "api" })
  const client = cache(HttpClient.filterStatusOk(yield* HttpClient.HttpClient))
  const text = (path, headers) =>
    Effect.flatMap(client.get(`http://127.0.0.1:${origin.address().port}${path}`, { headers }), ({ text }) => text)

  const asked = [text("/"), text("/"), text("/", { "cache-control": "no-cache" }), text("/moved"), text("/moved")]
  assert.deepEqual(yield* Effect.all(asked), ["1", "1", "1", "4", "6"])
})

const program = Effect.provide(Effect.all([pages, calls]), [TTLStore.layer(), FetchHttpClient.layer])
await Effect.runPromise(Effect.scoped(program))
