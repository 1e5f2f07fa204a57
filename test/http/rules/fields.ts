import { Effect, Fiber } from "effect"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { makeLatch } from "../major.js"
import { holding, numbered } from "../site.js"

const NOW = Date.UTC(2030, 0, 1)
const secondsTo = (...date) => (Date.UTC(...date) - NOW) / 1000
const IN_2050 = secondsTo(2050, 7, 18, 2, 1, 18)
const CDN = "cdn-cache-control"

export const fields = ({ rule, site }) => {
  const outcomeOf = (headers, options?, status?) =>
    Effect.gen(function* () {
      yield* adjustClock(NOW)
      const { ask } = yield* site(numbered(headers, status), options)
      return (yield* ask()).report.replace("pages; fwd=uri-miss; ", "")
    })

  for (const [expires, seconds] of [
    ["Thu, 18 Aug 2050 02:01:18 GMT", IN_2050],
    ["THU, 18 AUG 2050 02:01:18 gmt", IN_2050],
    ["Thursday, 18-Aug-50 02:01:18 GMT", IN_2050],
    ["Monday, 01-Jan-80 00:00:00 GMT", secondsTo(2080, 0, 1)],
    ["Tuesday, 01-Jan-80 00:00:01 GMT"],
    ["Mon Aug  8 02:01:18 2050", secondsTo(2050, 7, 8, 2, 1, 18)],
    ["Thu, 18-Aug-2050 02:01:18 GMT"],
    ["Thu, 18 Aug 50 02:01:18 GMT"],
    ["Thursday, 18 Aug 2050 02:01:18 GMT"],
    ["Thu, 18 Aug 2050 02:01:18 UTC"],
    ["Thu, 31 Feb 2050 02:01:18 GMT"],
    ["Thu, 18 Aug 2050 24:00:00 GMT"],
    ["Thu, 18 Aug 0050 02:01:18 GMT"]
  ]) {
    rule(`Expires: ${expires} ${seconds ? "is in the future" : "has passed"}`, function* () {
      expect(yield* outcomeOf({ expires })).toBe(seconds ? `stored; ttl=${seconds}` : "detail=expired")
    })
  }

  for (const [headers, outcome, options, status] of [
    [{ "cache-control": "max-age=60", [CDN]: "no-store" }, "detail=no-store"],
    [{ "cache-control": "public", [CDN]: "private" }, "detail=private"],
    [{ "cache-control": "max-age=60", [CDN]: "no-cache" }, "detail=no-cache"],
    [{ "cache-control": "max-age=60", [CDN]: "No-Store, &&" }, "detail=no-store"],
    [{ "cache-control": "max-age=60", [CDN]: "max-age=0" }, "detail=expired"],
    [{ "cache-control": "max-age=60", [CDN]: 'note="a, b", max-age=5' }, "stored; ttl=5"],
    [{ "cache-control": "max-age=5", [CDN]: "max-age=600" }, "stored; ttl=5"],
    [{ "cache-control": "no-store", [CDN]: "max-age=600" }, "detail=no-store"],
    [{ [CDN]: "max-age=600" }, "stored; ttl=60"],
    [{ [CDN]: "max-age=600" }, "stored; ttl=600", { ttl: 0 }],
    [{ [CDN]: 'max-age="600"' }, "detail=expired", { ttl: 0 }],
    [{ [CDN]: "max-age=600, &&" }, "detail=expired", { ttl: 0 }],
    [{ "cache-control": "max-age=5, no-store, must-understand" }, "stored; ttl=5"],
    [{ "cache-control": "max-age=5, private, must-understand" }, "detail=private"],
    [{ "cache-control": "max-age=5, must-understand", [CDN]: "no-store" }, "detail=no-store"],
    [{ "cache-control": "max-age=5, must-understand" }, "detail=no-store", {}, 299],
    [{ etag: '"a"' }, "detail=expired", { ttl: 0 }],
    [{ etag: '"a"', "cache-control": 'no-cache="x-user"' }, "detail=no-cache"]
  ]) {
    rule(
      `a ${status ?? 200} with ${JSON.stringify(headers)} and ${JSON.stringify(options ?? {})}: ${outcome}`,
      function* () {
        expect(yield* outcomeOf(headers, options, status)).toBe(outcome)
      }
    )
  }

  rule("public for a CDN does not share a page with credentials", function* () {
    const { text } = yield* site(numbered({ [CDN]: "public, max-age=60" }))
    expect([yield* text("/", { cookie: "a" }), yield* text()]).toEqual(["1", "2"])
  })

  rule("the time that a response took is added to the Age that it comes with", function* () {
    const latch = yield* makeLatch
    const page = yield* site(holding(latch, 1, numbered({ "cache-control": "max-age=60", age: "10" })))
    const visit = yield* page.begin()
    yield* page.rendered(1)
    yield* adjustClock("5 seconds")
    yield* latch.open
    expect((yield* Fiber.join(visit)).report).toContain("ttl=45")
  })

  const SECOND = "Thu, 01 Jan 1970 00:00:10 GMT"
  const [EARLIER, LATER] = [SECOND.replace(":10", ":09"), SECOND.replace(":10", ":11")]
  for (const [held, asked, status] of [
    [{ date: SECOND }, { "if-modified-since": SECOND }, 304],
    [{ date: SECOND }, { "if-modified-since": EARLIER }, 200],
    [{ "last-modified": SECOND }, { "if-modified-since": "Thursday, 01-Jan-70 00:00:10 GMT" }, 304],
    [{ "last-modified": SECOND }, { "if-modified-since": `${SECOND}, ${LATER}` }, 200],
    [{ "last-modified": EARLIER, date: SECOND }, { range: "bytes=0-0", "if-range": EARLIER }, 206],
    [{ "last-modified": EARLIER, date: LATER }, { range: "bytes=0-0", "if-range": SECOND }, 200],
    [{ "last-modified": SECOND, date: SECOND }, { range: "bytes=0-0", "if-range": SECOND }, 200],
    [{ etag: 'W/"a"' }, { range: "bytes=0-0", "if-range": 'W/"a"' }, 200],
    [{ "accept-ranges": "none" }, { range: "bytes=0-0" }, 200],
    [{}, { range: "bytes=0-0, " }, 206],
    [{}, { range: "bytes=-0" }, 416]
  ]) {
    rule(`a page with ${JSON.stringify(held)} answers ${JSON.stringify(asked)} with a ${status}`, function* () {
      const { ask } = yield* site(numbered(held))
      yield* ask()
      expect(yield* ask("/", asked)).toMatchObject({ status, report: expect.stringContaining("hit") })
    })
  }

  rule("a part does not carry the digest of the whole", function* () {
    const { ask } = yield* site(numbered({ "content-digest": "sha-256=:AAAA:" }))
    const { status, headers } = yield* ask("/", { range: "bytes=0-0" })
    expect([status, headers["content-digest"]]).toEqual([206, undefined])
  })
}
