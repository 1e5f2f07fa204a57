import { Effect } from "effect"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { HttpServerResponse, makeLatch } from "../major.js"
import { holding, numbered, textsOf, until } from "../site.js"

const MONDAY = "Mon, 05 Jan 1970 00:00:00 GMT"
const V1 = { etag: '"v1"' }

/** Answers a request that has a validator with a 304, and any other with the number of the render. */
export const confirming =
  (headers, update = {}) =>
  (n, request) =>
    request.headers["if-none-match"] === undefined && request.headers["if-modified-since"] === undefined
      ? HttpServerResponse.text(`${n}`, { headers, contentType: "text/html" })
      : HttpServerResponse.text("", { status: 304, headers: update })

export const revalidation = ({ rule, site }) => {
  for (const [validator, condition] of [
    [V1, { "if-none-match": '"v1"', "if-modified-since": undefined }],
    [{ "last-modified": MONDAY }, { "if-none-match": undefined, "if-modified-since": MONDAY }]
  ]) {
    rule(
      `a stale page with ${Object.keys(validator)} is confirmed, and takes the 304's headers and lifetime`,
      function* () {
        const asked = []
        const app = confirming(
          { ...validator, "x-old": "1", "x-new": "1" },
          { "x-new": "2", "cache-control": "max-age=100" }
        )
        const { ask } = yield* site((n, request) => {
          asked.push(Object.fromEntries(Object.keys(condition).map((name) => [name, request.headers[name]])))
          return app(n, request)
        })
        yield* ask()
        yield* adjustClock("30 minutes")
        const headers = { "x-old": "1", "x-new": "2", "content-type": "text/html", "content-length": "1" }
        const report = "pages; fwd=stale; fwd-status=304; stored; ttl=100"
        expect(yield* ask()).toMatchObject({ status: 200, text: "1", headers, report })
        yield* adjustClock("99 seconds")
        expect(yield* ask()).toMatchObject({
          text: "1",
          headers: { ...headers, age: "99" },
          report: "pages; hit; ttl=1"
        })
        yield* adjustClock("1 second")
        expect((yield* ask()).report).toBe(report)
        expect(asked.slice(1)).toEqual([condition, condition])
      }
    )
  }

  rule("an ETag that the cache made is not put to the app", function* () {
    const { text } = yield* site(confirming({}))
    yield* text()
    yield* adjustClock("1 minute")
    expect(yield* text()).toBe("2")
  })

  rule("a page can be confirmed for an hour after it went stale", function* () {
    const { text } = yield* site(confirming(V1))
    yield* text()
    yield* adjustClock("61 minutes")
    expect(yield* text()).toBe("2")
  })

  for (const directives of ["no-cache, max-age=60, stale-if-error=60", "max-age=0"]) {
    rule(`a page with ${directives} is confirmed for each request, until it changes or the app fails`, function* () {
      const { ask, renders, text } = yield* site((n, request) => {
        const headers = { "cache-control": directives, etag: n < 4 ? '"v1"' : '"v2"' }
        if (n === 6) return HttpServerResponse.empty({ status: 503 })
        return request.headers["if-none-match"] === headers.etag
          ? HttpServerResponse.empty({ status: 304 })
          : numbered(headers)(n)
      })
      expect([...(yield* Effect.all(Array(5).fill(text()))), renders()]).toEqual(["1", "1", "1", "4", "4", 5])
      expect((yield* ask()).status).toBe(503)
    })
  }

  rule("the client's own conditions are answered from the confirmed page", function* () {
    const { ask } = yield* site(confirming({ ...V1, "cache-control": "no-cache" }))
    yield* ask()
    expect(yield* ask("/", { "if-none-match": '"v0"' })).toMatchObject({ status: 200, text: "1" })
    expect((yield* ask("/", { "if-none-match": '"v1"' })).status).toBe(304)
    expect(yield* ask("/", { range: "bytes=0-0" })).toMatchObject({ status: 206, text: "1" })
  })

  rule("a 304 about another ETag confirms nothing, and the whole page is asked for", function* () {
    const { text } = yield* site(confirming(V1, { etag: '"v2"' }))
    yield* text()
    yield* adjustClock("1 minute")
    expect([yield* text(), yield* text()]).toEqual(["3", "3"])
  })

  for (const update of [{ "set-cookie": "id=1" }, { "cache-control": "private" }]) {
    rule(`a 304 with ${JSON.stringify(update)} answers its own visitor and no other`, function* () {
      const { ask } = yield* site(confirming(V1, update))
      yield* ask()
      yield* adjustClock("1 minute")
      expect(yield* ask()).toMatchObject({ status: 200, text: "1", headers: update })
      const { text, headers } = yield* ask()
      expect([text, headers["set-cookie"]]).toEqual(["3", undefined])
    })
  }

  rule("a page is not confirmed for credentials or for another variant", function* () {
    const { text } = yield* site(confirming({ ...V1, vary: "x-a" }))
    yield* text()
    yield* adjustClock("1 minute")
    expect([yield* text("/", { cookie: "a" }), yield* text("/", { "x-a": "1" })]).toEqual(["2", "3"])
  })

  rule("a confirmed page still varies on what it did", function* () {
    const { text } = yield* site(confirming({ ...V1, vary: "x-a" }, { vary: "x-b" }))
    yield* text()
    yield* adjustClock("1 minute")
    expect([yield* text(), yield* text("/", { "x-a": "1" })]).toEqual(["1", "3"])
  })

  rule("simultaneous requests share one confirmation", function* () {
    const latch = yield* makeLatch
    const page = yield* site(holding(latch, 2, confirming(V1)))
    yield* page.ask()
    yield* adjustClock("1 minute")
    const visits = [yield* page.begin(), yield* page.begin()]
    yield* latch.open
    expect([...(yield* textsOf(visits)), page.renders()]).toEqual(["1", "1", 2])
  })

  rule("a page is confirmed in the background within stale-while-revalidate", function* () {
    const { ask, renders } = yield* site(confirming(V1), { staleWhileRevalidate: "1 minute" })
    yield* ask()
    yield* adjustClock("70 seconds")
    yield* until(Effect.map(ask(), ({ report }) => report === "pages; hit; ttl=60"))
    expect([(yield* ask()).text, renders()]).toEqual(["1", 2])
  })

  for (const directives of ["max-age=60", "no-cache"]) {
    rule(`an invalidation while a page with ${directives} is being confirmed wins`, function* () {
      const latch = yield* makeLatch
      const page = yield* site(holding(latch, 2, confirming({ ...V1, "cache-control": directives })))
      yield* page.ask()
      yield* adjustClock("1 minute")
      const early = yield* page.begin()
      yield* page.rendered(2)
      yield* page.cache.invalidate("/")
      yield* latch.open
      expect([...(yield* textsOf([early])), yield* page.text()]).toEqual(["1", "3"])
    })
  }
}
