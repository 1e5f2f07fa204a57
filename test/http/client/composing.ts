/** The cache beside the client's other combinators, on either side of them. */
import { Effect, Exit, Stream } from "effect"
import { TTLStore } from "effect-cache-store"
import * as HttpClientCache from "effect-cache-store/HttpClientCache"
import { expect } from "vitest"
import { catchAll } from "../../../src/internal/runtime/effect.js"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { recordingTracer, until } from "../site.js"
import { api, HttpApiClient, HttpClient, HttpClientRequest, teaNamed } from "./major.js"
import { FRESH, numbered, validating } from "./service.js"

const fails = (effect) => Effect.map(Effect.exit(effect), Exit.isFailure)

export const composing = ({ rule, service }) => {
  for (const where of ["inner", "outer"]) {
    rule(`with an ${where} filterStatusOk, a 304 confirms, a 404 fails, and a 503 is hidden`, function* () {
      const handler = (n, request) => {
        if (request.url !== "/") return numbered(FRESH, 404)(n)
        return n > 2 ? numbered({}, 503)(n) : validating()(n, request)
      }
      const { text } = yield* service(handler, { [where]: HttpClient.filterStatusOk, staleIfError: "1 hour" })
      for (const _ of ["miss", "confirmed", "stale"]) {
        expect(yield* text()).toBe("1")
        yield* adjustClock("2 minutes")
      }
      expect([yield* fails(text("/missing")), yield* fails(text("/missing"))]).toEqual([true, true])
    })

    rule(`an ${where} retry reaches the origin, and its success is stored`, function* () {
      const retry = (client) => HttpClient.retry(HttpClient.filterStatusOk(client), { times: 3 })
      const { text } = yield* service((n) => numbered(FRESH, n < 3 ? 503 : 200)(n), { [where]: retry })
      expect([yield* text(), yield* text()]).toEqual(["3", "3"])
    })

    rule(`with an ${where} withScope, a stream outlives its flight, and a refresh its caller`, function* () {
      const handler = (n, { url }, response) => {
        if (url === "/") return numbered()(n)
        response.writeHead(200, { "cache-control": "no-store" }).write("a")
        setTimeout(() => response.end("b"), 20)
      }
      const { send, text } = yield* service(handler, { [where]: HttpClient.withScope, staleWhileRevalidate: "1 hour" })
      const streamed = Effect.flatMap(send("/stream"), ({ stream }) => Stream.mkString(Stream.decodeText(stream)))
      expect([yield* Effect.scoped(text()), yield* Effect.scoped(streamed)]).toEqual(["1", "ab"])
      yield* adjustClock("2 minutes")
      yield* until(Effect.map(Effect.scoped(text()), (text) => text !== "1"))
    })

    rule(`an ${where} prependUrl is applied once, also to a revalidation`, function* () {
      const { cache, plain, requests, url } = yield* service(validating())
      const based = HttpClient.mapRequest(HttpClientRequest.prependUrl(`${url}/v1`))
      const client = where === "inner" ? cache(based(plain)) : based(cache(plain))
      for (const _ of ["miss", "confirmed"]) {
        expect(yield* (yield* client.get("/teas", { urlParams: { page: 2 } })).text).toBe("1")
        yield* adjustClock("2 minutes")
      }
      expect(requests.map(({ url }) => url)).toEqual(["/v1/teas?page=2", "/v1/teas?page=2"])
    })
  }

  rule("a client that fails on a 404 does not get one that another client stored", function* () {
    const { cache, plain, text, url } = yield* service(numbered(FRESH, 404))
    expect([yield* text(), yield* text()]).toEqual(["1", "1"])
    expect(yield* fails(cache(HttpClient.filterStatusOk(plain)).get(url))).toBe(true)
  })

  rule("a client that turns a 304 into an error of its own is asked again without conditions", function* () {
    const inner = (client) =>
      HttpClient.transformResponse(
        HttpClient.filterStatusOk(client),
        catchAll(() => Effect.fail("mine"))
      )
    const { text } = yield* service(validating(), { inner })
    yield* text()
    yield* adjustClock("2 minutes")
    expect(yield* text()).toBe("3")
  })

  rule("a cache that is applied twice does not wait for itself", function* () {
    const { cache, client, url } = yield* service(numbered())
    const text = Effect.flatMap(cache(client).get(url), ({ text }) => text)
    expect([yield* text, yield* text]).toEqual(["1", "1"])
  })

  rule("a miss is traced as the caller's request, and a hit sends none", function* () {
    const { spans, traced } = recordingTracer("client")
    const { requests, text } = yield* service(numbered())
    const caller = Effect.andThen(Effect.all([text(), text()]), Effect.currentSpan)
    const { traceId } = yield* traced(Effect.withSpan(caller, "caller"))
    expect([spans.length, requests.length]).toEqual([1, 1])
    expect(requests[0].headers.traceparent).toContain(traceId)
  })

  rule("under HttpApiClient, successes and errors are decoded from hits", function* () {
    const { cache, plain, requests, url } = yield* service((call, { url }) =>
      url === "/teas/sencha"
        ? { headers: { ...FRESH, "content-type": "application/json" }, body: JSON.stringify({ call }) }
        : { status: 404, headers: FRESH }
    )
    const made = HttpApiClient.make(api, { baseUrl: url, transformClient: cache })
    const { teas } = yield* Effect.provideService(made, HttpClient.HttpClient, plain)
    for (const _ of ["miss", "hit"]) {
      expect(yield* teas.find(teaNamed("sencha"))).toEqual({ call: 1 })
      expect((yield* Effect.flip(teas.find(teaNamed("milk"))))._tag).toBe("NotFound")
    }
    expect(requests.length).toBe(2)
  })

  rule("a bad URL fails as it does without a cache, and a bad option names itself", function* () {
    const { cache, client, plain } = yield* service(numbered())
    expect((yield* Effect.flip(client.get("/teas"))).message).toBe((yield* Effect.flip(plain.get("/teas"))).message)
    const defectOf = (effect) => Effect.map(Effect.exit(effect), (exit) => String(exit.cause))
    expect(yield* defectOf(cache.invalidate("/teas"))).toContain("url must be a whole URL")
    const bad = { keyBy: "url", ttl: "soon", staleIfError: -1, credentialHeaders: "x", tags: [], maxBodyBytes: 0 }
    for (const [name, value] of Object.entries(bad)) {
      const made = HttpClientCache.make({ name: "api", store: TTLStore.make(), [name]: value })
      expect(yield* defectOf(made)).toContain(`HttpClientCache: ${name} must be`)
    }
  })
}
