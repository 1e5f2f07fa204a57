import { expect } from "vitest"
import { adjustClock, withFixedRandom } from "../../../src/internal/runtime/testing.js"
import { HttpServerResponse } from "../major.js"
import { numbered } from "../site.js"

const date = (seconds) => new Date(seconds * 1000).toUTCString()

export const storing = ({ rule, site }) => {
  rule("a response lives for ttl, and its Age follows the Clock", function* () {
    const { ask, cache } = yield* site(numbered({ "x-own": "kept" }))
    expect((yield* ask()).report).toBe("pages; fwd=uri-miss; stored; ttl=60")
    yield* adjustClock("59 seconds")
    expect(yield* ask()).toMatchObject({
      text: "1",
      report: "pages; hit; ttl=1",
      headers: { age: "59", "x-own": "kept", "content-type": "text/plain", "content-length": "1" }
    })
    yield* adjustClock("1 second")
    expect((yield* ask()).text).toBe("2")
    expect(yield* cache.stats).toMatchObject({ hits: 1, misses: 2, computes: 2 })
  })

  for (const [seconds, headers] of [
    [5, { "cache-control": "max-age=5" }],
    [600, { "cache-control": 'Max-Age="600", max-age=1' }],
    [7, { "cache-control": "max-age=0, s-maxage=7" }],
    [9, { "cache-control": "max-age=9", expires: date(100) }],
    [20, { expires: date(1020), date: date(1000) }],
    [6, { "cache-control": "max-age=10", age: "4" }],
    [60, { "cache-control": 'note="private, max-age=1"' }]
  ]) {
    rule(`${JSON.stringify(headers)} is fresh for ${seconds} seconds`, function* () {
      const { text } = yield* site(numbered(headers))
      yield* text()
      yield* adjustClock(seconds * 1000 - 1)
      expect(yield* text()).toBe("1")
      yield* adjustClock(1)
      expect(yield* text()).toBe("2")
    })
  }

  for (const [detail, headers, status] of [
    ["no-store", { "cache-control": "public, No-Store" }],
    ["private", { "cache-control": "max-age=60,private" }],
    ["private", { "cache-control": 'private="x-user"' }],
    ["private", { "cache-control": 'note="unclosed, private' }],
    ["no-cache", { "cache-control": "no-cache, max-age=60" }],
    ["expired", { "cache-control": "max-age=0" }],
    ["expired", { "cache-control": "max-age=soon" }],
    ["expired", { expires: "0" }],
    ["vary", { vary: "accept, *" }],
    ["set-cookie", { "set-cookie": "id=1", "cache-control": "public" }],
    ["status", {}, 302],
    ["status", {}, 403],
    ["status", { "cache-control": "max-age=60" }, 206],
    ["status", { "cache-control": "max-age=60" }, 429],
    ["status", { "cache-control": "max-age=60" }, 500]
  ]) {
    rule(`a ${status ?? 200} with ${JSON.stringify(headers)} is not stored`, function* () {
      const { ask } = yield* site(numbered(headers, status), { staleWhileRevalidate: "1 hour" })
      expect((yield* ask()).report).toBe(`pages; fwd=uri-miss; detail=${detail}`)
      expect((yield* ask()).text).toBe("2")
    })
  }

  for (const [status, headers] of [[301], [404], [410], [302, { "cache-control": "max-age=60" }]]) {
    rule(`a ${status} with ${JSON.stringify(headers ?? {})} is stored`, function* () {
      const { ask } = yield* site(numbered(headers, status))
      yield* ask()
      expect(yield* ask()).toMatchObject({ status, text: "1" })
    })
  }

  rule("after a 500, the next good response is stored", function* () {
    const { text } = yield* site((n) => numbered({}, n === 1 ? 500 : 200)(n))
    expect([yield* text(), yield* text(), yield* text()]).toEqual(["1", "2", "2"])
  })

  rule("with a ttl of zero, only a stated lifetime stores", function* () {
    const { text } = yield* site((n, { url }) => numbered(url === "/" ? {} : { "cache-control": "max-age=5" })(n), {
      ttl: 0
    })
    expect([yield* text(), yield* text(), yield* text("/a"), yield* text("/a")]).toEqual(["1", "2", "3", "3"])
  })

  rule("an infinite ttl never expires", function* () {
    const { ask } = yield* site(numbered({ vary: "accept" }), { ttl: Infinity })
    yield* ask()
    yield* adjustClock("1000 weeks")
    expect(yield* ask()).toMatchObject({ text: "1", report: "pages; hit" })
  })

  rule("jitter shortens the ttl", function* () {
    const { ask } = yield* site(numbered(), { jitter: 0.5, outer: (app) => withFixedRandom(app, 0.5) })
    expect((yield* ask()).report).toContain("ttl=45")
  })

  rule("a client cannot force a render", function* () {
    const { text } = yield* site(numbered())
    yield* text()
    for (const directive of ["no-cache", "max-age=0", "no-store"]) {
      expect(yield* text("/", { "cache-control": directive, pragma: "no-cache" })).toBe("1")
    }
  })

  rule("the response to a no-store request is not stored", function* () {
    const { text } = yield* site(numbered())
    yield* text("/", { "cache-control": "no-store" })
    expect([yield* text(), yield* text()]).toEqual(["2", "2"])
  })

  rule("HEAD is answered from a stored GET, and never stands in for one", function* () {
    const { ask, renders } = yield* site((n, { method }) =>
      HttpServerResponse.text(method === "HEAD" ? "" : `page ${n}`)
    )
    yield* ask("/", {}, { method: "HEAD" })
    const { text, headers } = yield* ask()
    expect(text).toBe("page 2")
    expect(yield* ask("/", {}, { method: "HEAD" })).toMatchObject({
      text: "",
      headers: { etag: headers.etag, "content-length": "6" }
    })
    expect(renders()).toBe(2)
  })

  rule("hop-by-hop headers are not stored", function* () {
    const { ask } = yield* site(numbered({ connection: "X-Hop", "x-hop": "1", "proxy-authenticate": "Basic" }))
    yield* ask()
    const { text, headers } = yield* ask()
    expect([text, headers["x-hop"], headers["proxy-authenticate"]]).toEqual(["1", undefined, undefined])
  })

  rule("Cache-Status follows that of a cache behind, and quotes a name that is no token", function* () {
    const { ask } = yield* site(numbered({ "cache-status": "origin; hit" }), { name: 'our "pages"' })
    yield* ask()
    expect((yield* ask()).report).toBe('origin; hit, "our \\"pages\\""; hit; ttl=60')
  })
}
