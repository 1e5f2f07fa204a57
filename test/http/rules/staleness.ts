import { Effect, Fiber } from "effect"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { HttpServerResponse, makeLatch } from "../major.js"
import { holding, numbered, until } from "../site.js"

const thenBroken = (headers, broken) => (n) => (n === 1 ? numbered(headers)(n) : broken)
const UNAVAILABLE = HttpServerResponse.empty({ status: 503 })

export const staleness = ({ rule, site }) => {
  for (const [source, headers, options] of [
    ["the option", {}, { staleWhileRevalidate: "30 seconds" }],
    ["the response", { "cache-control": "s-maxage=60, stale-while-revalidate=30" }, {}]
  ]) {
    rule(`stale-while-revalidate from ${source} answers at once, with one render behind`, function* () {
      const latch = yield* makeLatch
      const { ask, text, renders, cache } = yield* site(holding(latch, 2, numbered(headers)), options)
      yield* ask()
      yield* adjustClock("70 seconds")
      for (const reply of yield* Effect.all([ask(), ask(), ask()])) {
        expect(reply).toMatchObject({ text: "1", report: "pages; hit; ttl=-10", headers: { age: "70" } })
      }
      expect((yield* cache.stats).staleHits).toBe(3)
      yield* latch.open
      yield* until(Effect.map(text(), (body) => body === "2"))
      expect(renders()).toBe(2)
      yield* adjustClock("90 seconds")
      expect(yield* text()).toBe("3")
    })
  }

  rule("a render behind a conditional request is asked for the whole response", function* () {
    const handler = (n, { headers }) =>
      headers["if-none-match"] ? HttpServerResponse.empty({ status: 304 }) : numbered()(n)
    const { ask, text } = yield* site(handler, { staleWhileRevalidate: "1 minute" })
    const { etag } = (yield* ask()).headers
    yield* adjustClock("70 seconds")
    expect((yield* ask("/", { "if-none-match": etag })).status).toBe(304)
    yield* until(Effect.map(text(), (body) => body !== "1"))
    expect(yield* text()).toBe("2")
  })

  rule("a render behind that fails leaves the stale page", function* () {
    const { text, rendered, renders } = yield* site(thenBroken({}, UNAVAILABLE), { staleWhileRevalidate: "1 minute" })
    yield* text()
    yield* adjustClock("70 seconds")
    yield* text()
    yield* rendered(2)
    const stale = Effect.map(text(), (body) => expect(body).toBe("1"))
    yield* until(Effect.map(stale, () => renders() >= 3))
  })

  for (const [what, broken, status] of [
    ["a failure", Effect.fail("broken"), 500],
    ["a defect", Effect.die("broken"), 500],
    ["a 503", UNAVAILABLE, 503]
  ]) {
    rule(`stale-if-error stands in for ${what}, until its window ends`, function* () {
      const { ask } = yield* site(thenBroken({}, broken), { staleIfError: "30 seconds" })
      yield* ask()
      yield* adjustClock("89 seconds")
      for (const reply of [yield* ask(), yield* ask()]) {
        expect(reply).toMatchObject({ text: "1", report: `pages; fwd=stale; fwd-status=${status}; ttl=-29` })
      }
      yield* adjustClock("1 second")
      expect((yield* ask()).status).toBe(status)
    })
  }

  rule("with max-age=0, stale-if-error renders each time and keeps the last good page", function* () {
    const good = numbered({ "cache-control": "max-age=0, stale-if-error=60" })
    const { text } = yield* site((n) => (n < 3 ? good(n) : UNAVAILABLE))
    expect(yield* Effect.all([text(), text(), text()])).toEqual(["1", "2", "2"])
  })

  rule("an error that means 404 is not hidden by a stale page", function* () {
    const gone = Effect.fail(HttpServerResponse.empty({ status: 404 }))
    const { ask } = yield* site(thenBroken({}, gone), { staleIfError: "1 hour" })
    yield* ask()
    yield* adjustClock("2 minutes")
    expect((yield* ask()).status).toBe(404)
  })

  for (const directives of ["max-age=60, must-revalidate, stale-if-error=600", "proxy-revalidate", "s-maxage=60"]) {
    rule(`${directives} is never served stale`, function* () {
      const options = { staleIfError: "1 hour", staleWhileRevalidate: "1 hour" }
      const { ask } = yield* site(thenBroken({ "cache-control": directives }, UNAVAILABLE), options)
      yield* ask()
      yield* adjustClock("1 minute")
      expect((yield* ask()).status).toBe(503)
    })
  }

  rule("a stale page is not shown to credentials or to another variant", function* () {
    const options = { staleIfError: "1 hour", staleWhileRevalidate: "1 hour" }
    const { ask } = yield* site(thenBroken({ vary: "x-a" }, UNAVAILABLE), options)
    yield* ask()
    yield* adjustClock("2 minutes")
    expect([(yield* ask("/", { cookie: "a" })).status, (yield* ask("/", { "x-a": "1" })).status]).toEqual([503, 503])
  })

  rule("a page invalidated during a failing render does not stand in", function* () {
    const latch = yield* makeLatch
    const page = yield* site(holding(latch, 2, thenBroken({}, UNAVAILABLE)), { staleIfError: "1 hour" })
    yield* page.ask()
    yield* adjustClock("2 minutes")
    const visit = yield* page.begin()
    yield* page.rendered(2)
    yield* page.cache.invalidate("/")
    yield* latch.open
    expect((yield* Fiber.join(visit)).status).toBe(503)
  })
}
