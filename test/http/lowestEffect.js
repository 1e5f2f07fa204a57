// The program that scripts/check-lowest-effect.js runs on the lowest Effect 4 of the peer range.
import assert from "node:assert/strict"
import { Effect } from "effect"
import { HttpEffect, HttpRouter, HttpServerResponse } from "effect/http"
import { TTLStore } from "effect-cache-store/v4"
import * as HttpCache from "effect-cache-store/v4/HttpCache"

const setCookie = HttpEffect.appendPreResponseHandler((_, response) =>
  Effect.succeed(HttpServerResponse.setCookieUnsafe(response, "session", "ada"))
)

const program = Effect.gen(function* () {
  const router = yield* HttpRouter.make
  yield* router.add("GET", "/", HttpServerResponse.text("page"))
  yield* router.add("GET", "/login", Effect.as(setCookie, HttpServerResponse.text("welcome")))
  yield* router.add("GET", "/me", ({ headers }) => Effect.succeed(HttpServerResponse.text(`${headers["x-user"]}`)))
  const cache = yield* HttpCache.make({ name: "pages", ttl: "1 hour" })
  const handler = HttpEffect.toWebHandler(cache(router.asHttpEffect()))
  const statusOf = (path, headers) =>
    Effect.promise(async () =>
      (await handler(new Request(`http://shop.test${path}`, { headers }))).headers.get("cache-status")
    )

  assert.match(yield* statusOf("/"), /stored/)
  assert.match(yield* statusOf("/"), /hit/)
  assert.match(yield* statusOf("/login"), /detail=set-cookie/)
  assert.match(yield* statusOf("/me", { "x-user": "ada" }), /detail=credentials/)
})

await Effect.runPromise(Effect.scoped(Effect.provide(program, TTLStore.layer())))
