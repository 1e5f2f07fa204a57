/** `npm run client:suite -- PATH`: scores `HttpClientCache` on http-tests/cache-tests, in the place of a browser's cache. */
import { NodeRuntime } from "@effect/platform-node"
import { Effect } from "effect"
import { LRUStore } from "effect-cache-store"
import * as HttpClientCache from "effect-cache-store/HttpClientCache"
import { FetchHttpClient, HttpClient, HttpClientRequest } from "./platform.js"
import { load, printScore, startOrigin } from "./publicSuite.js"

const WITHOUT_BODY = [204, 205, 304]
const realFetch = globalThis.fetch

const requestOf = (url: string, { body, cache, headers, method = "GET" }: RequestInit) => {
  const fields = new Headers(headers)
  // What a browser sends for a reload.
  if (cache === "no-cache") fields.append("cache-control", "max-age=0")
  const request = HttpClientRequest.make(method as "GET")(url, {
    headers: Object.fromEntries(fields as Iterable<[string, string]> & Headers)
  })
  return typeof body === "string"
    ? HttpClientRequest.bodyText(request, body, fields.get("content-type") ?? undefined)
    : request
}

const fetchThrough =
  (client: HttpClient.HttpClient) =>
  (url: unknown, init: RequestInit = {}): Promise<Response> =>
    Effect.gen(function* () {
      const response = yield* client.execute(requestOf(String(url), init))
      const { headers, status } = response
      const body = yield* response.arrayBuffer
      return new Response(WITHOUT_BODY.includes(status) ? null : body, { status, headers: Object.entries(headers) })
    }).pipe(
      Effect.provideService(FetchHttpClient.Fetch, realFetch),
      Effect.provideService(FetchHttpClient.RequestInit, { redirect: init.redirect ?? "follow" }),
      (effect) => Effect.runPromise(effect, init.signal ? { signal: init.signal } : {})
    )

Effect.gen(function* () {
  const origin = yield* startOrigin
  const cache = yield* HttpClientCache.make({
    name: "client",
    keyBy: "vary",
    store: LRUStore.make({ maxSize: 10_000 })
  })
  globalThis.fetch = fetchThrough(cache(yield* HttpClient.HttpClient))
  yield* Effect.promise(async () => {
    const { getResults, runTests } = await load("test-engine/client/runner.mjs")
    await runTests((await load("tests/index.mjs")).default, true, origin.origin)
    await printScore(getResults(), (test) => !test.cdn_only && !test.browser_skip)
  })
}).pipe(Effect.scoped, Effect.provide(FetchHttpClient.layer), NodeRuntime.runMain)
