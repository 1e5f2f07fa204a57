// Runs in a browser, for `scripts/check-browser.js`. The page is on one origin, and `otherOrigin` allows it by CORS.
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import * as HttpClient from "@effect/platform/HttpClient"
import * as Effect from "effect/Effect"
import { LRUStore } from "effect-cache-store"
import * as HttpClientCache from "effect-cache-store/HttpClientCache"

const program = Effect.gen(function* () {
  const cache = yield* HttpClientCache.make({ name: "api", ttl: "1 hour", store: LRUStore.make({ maxSize: 100 }) })
  const client = cache(yield* HttpClient.HttpClient)
  const text = (url, headers = {}, method = "get") =>
    Effect.flatMap(client[method](url, { headers }), (response) => response.text)
  const twice = (url) => Effect.all([text(url), text(url)])
  const secondStatus = (url) =>
    Effect.map(Effect.andThen(text(url), client.get(url)), ({ headers }) => headers["cache-status"].split("; ttl")[0])
  return yield* Effect.all({
    together: Effect.all([text("/teas"), text("/teas"), text("/teas")], { concurrency: "unbounded" }),
    hit: text("/teas"),
    keys: Effect.forEach(["ada", "bob", "ada"], (user) => text("/teas", { "x-token": user })),
    afterPost: Effect.andThen(text("/teas", {}, "post"), twice("/teas")),
    confirmed: secondStatus("/validated"),
    redirected: twice("/moved"),
    otherOrigin: twice(`${globalThis.otherOrigin}/prices`),
    validatedElsewhere: secondStatus(`${globalThis.otherOrigin}/validated`)
  })
})

globalThis.results = Effect.runPromise(Effect.scoped(Effect.provide(program, FetchHttpClient.layer)))
