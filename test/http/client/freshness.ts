import { Effect } from "effect"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { until } from "../site.js"
import { FRESH, numbered, validating } from "./service.js"

const hangUp = (_, request) => void request.socket.destroy()
const thenFailing =
  (first, later) =>
  (n, ...rest) =>
    (n === 1 ? first : later)(n, ...rest)

export const freshness = ({ rule, service }) => {
  rule("a response is served for its lifetime, with its age", function* () {
    const { ask, cache } = yield* service(numbered({ "cache-control": "private, max-age=60, s-maxage=1" }))
    expect(yield* ask()).toMatchObject({ text: "1", report: "api; fwd=uri-miss; stored; ttl=60" })
    yield* adjustClock("59 seconds")
    expect(yield* ask()).toMatchObject({ text: "1", report: "api; hit; ttl=1", headers: { age: "59" } })
    yield* adjustClock("1 second")
    expect(yield* ask()).toMatchObject({ text: "2", report: "api; fwd=stale; stored; ttl=60" })
    expect(yield* cache.stats).toMatchObject({ hits: 1, misses: 2 })
  })

  rule("a response that states no lifetime gets ttl, or else a tenth of the time since it changed", function* () {
    const dates = { date: "Thu, 01 Jan 2026 01:00:00 GMT", "last-modified": "Thu, 01 Jan 2026 00:00:00 GMT" }
    for (const [headers, options, report] of [
      [dates, {}, "stored; ttl=360"],
      [dates, { ttl: "5 seconds" }, "stored; ttl=5"],
      [{}, { ttl: "5 seconds" }, "stored; ttl=5"],
      [FRESH, { ttl: "5 seconds" }, "stored; ttl=60"],
      [{}, {}, "detail=expired"]
    ]) {
      const { ask } = yield* service(numbered(headers), options)
      expect((yield* ask()).report).toBe(`api; fwd=uri-miss; ${report}`)
    }
  })

  rule("what may not be stored is asked for each time, until it may be", function* () {
    const answers = [
      [{ "cache-control": "no-store" }, 200, "detail=no-store"],
      [{ ...FRESH, vary: "*" }, 200, "detail=vary"],
      [FRESH, 503, "detail=status"],
      [FRESH, 429, "detail=status"],
      [FRESH, 200, "stored"]
    ]
    const { ask, text } = yield* service((n) => numbered(...answers[n - 1])(n), { ttl: "1 minute" })
    for (const [, , report] of answers) expect((yield* ask()).report).toContain(report)
    expect(yield* text()).toBe("5")
  })

  rule("a stale response is confirmed by its validator, and takes the headers of the 304", function* () {
    const { ask, requests } = yield* service(validating(FRESH, { "cache-control": "max-age=30", "x-new": "1" }))
    yield* ask()
    yield* adjustClock("10 hours")
    const confirmed = { status: 200, text: "1", headers: { "x-new": "1" } }
    expect(yield* ask()).toMatchObject({ ...confirmed, report: "api; fwd=stale; fwd-status=304; stored; ttl=30" })
    expect(yield* ask()).toMatchObject({ ...confirmed, report: "api; hit; ttl=30" })
    expect(requests[1].headers["cache-control"]).toBe("max-age=0")
  })

  rule("a response with no lifetime but a validator is confirmed for each request", function* () {
    for (const headers of [{}, { "cache-control": "no-cache" }]) {
      const { requests, text } = yield* service(validating(headers))
      expect([yield* text(), yield* text(), yield* text(), requests.length]).toEqual(["1", "1", "1", 3])
    }
  })

  rule("a 304 for another ETag confirms nothing", function* () {
    const { text } = yield* service(validating(FRESH, { etag: '"v2"' }))
    yield* text()
    yield* adjustClock("2 minutes")
    expect(yield* text()).toBe("3")
  })

  rule("a request's directives are obeyed", function* () {
    for (const [seconds, directive, expected] of [
      [10, "no-cache", "2"],
      [10, "no-store", "2"],
      [10, "max-age=5", "2"],
      [10, "max-age=20", "1"],
      [10, "min-fresh=55", "2"],
      [10, "only-if-cached", "1"],
      [70, "only-if-cached", ""],
      [70, "max-stale=5", "2"],
      [70, "max-stale=20", "1"],
      [70, "max-stale", "1"]
    ]) {
      const { text } = yield* service(numbered())
      yield* text()
      yield* adjustClock(seconds * 1000)
      expect([directive, yield* text("/", { "cache-control": directive })]).toEqual([directive, expected])
    }
  })

  rule("no-cache replaces the stored response, no-store leaves it, and only-if-cached has a 504", function* () {
    const { ask, text } = yield* service(numbered({ "cache-control": "max-age=60, must-revalidate" }))
    const texts = [
      text(),
      text("/", { pragma: "no-cache" }),
      text(),
      text("/", { "cache-control": "no-store" }),
      text()
    ]
    expect(yield* Effect.all(texts)).toEqual(["1", "2", "2", "3", "2"])
    yield* adjustClock("70 seconds")
    expect((yield* ask("/", { "cache-control": "only-if-cached, max-stale" })).status).toBe(504)
  })

  rule("HEAD, conditions and ranges are answered from a stored GET, and a miss of theirs stores no part", function* () {
    const { ask, requests } = yield* service((_, { headers }) =>
      headers.range
        ? { status: 206, headers: { ...FRESH, "content-range": "bytes 0-0/6" }, body: "s" }
        : { headers: { ...FRESH, etag: '"v1"' }, body: "sencha" }
    )
    yield* ask("/", {}, "head")
    expect((yield* ask("/", { range: "bytes=0-0" })).text).toBe("s")
    expect((yield* ask()).text).toBe("sencha")
    expect(yield* ask("/", {}, "head")).toMatchObject({ status: 200, text: "" })
    expect(yield* ask("/", { "if-none-match": '"v1"' })).toMatchObject({ status: 304, text: "" })
    expect(yield* ask("/", { range: "bytes=3-" })).toMatchObject({ status: 206, text: "cha" })
    expect(requests.length).toBe(3)
  })

  rule("a stale response is served while one request replaces it", function* () {
    const { ask, requests, text } = yield* service(numbered(), { staleWhileRevalidate: "1 hour" })
    yield* text()
    yield* adjustClock("2 minutes")
    expect(yield* ask()).toMatchObject({ text: "1", report: "api; hit; ttl=-60" })
    yield* until(Effect.map(text(), (text) => text === "2"))
    expect(requests.length).toBe(2)
  })

  rule("a stale response stands in for an outage, and for nothing else", function* () {
    for (const [later, expected] of [
      [numbered({}, 503), "1"],
      [hangUp, "1"],
      [numbered({}, 403), "2"]
    ]) {
      const { text } = yield* service(thenFailing(numbered(), later), { staleIfError: "1 hour" })
      yield* text()
      yield* adjustClock("2 minutes")
      expect(yield* text()).toBe(expected)
    }
  })

  rule("it does not past its window, nor once it is invalidated", function* () {
    for (const end of [() => adjustClock("1 hour"), (cache) => cache.invalidateAll]) {
      const { ask, cache } = yield* service(thenFailing(numbered(), numbered({}, 503)), { staleIfError: "1 hour" })
      yield* ask()
      yield* adjustClock("2 minutes")
      yield* end(cache)
      expect((yield* ask()).status).toBe(503)
    }
  })
}
