import { expect } from "vitest"
import { HttpServerResponse } from "../major.js"
import { numbered } from "../site.js"

const MONDAY = "Mon, 05 Jan 1970 00:00:00 GMT"
const SUNDAY = "Sun, 04 Jan 1970 00:00:00 GMT"
const digits = () => HttpServerResponse.text("0123456789", { headers: { etag: '"v1"', "last-modified": MONDAY } })

export const validators = ({ rule, site }) => {
  rule("a matching If-None-Match gets a 304 with ETag, Cache-Control and Vary", function* () {
    const headers = { "cache-control": "max-age=60", vary: "accept" }
    const { ask } = yield* site(numbered(headers))
    const { etag } = (yield* ask()).headers
    const reply = yield* ask("/", { "if-none-match": etag })
    expect(reply).toMatchObject({ status: 304, text: "", headers: { ...headers, etag } })
    expect(reply.headers["content-length"]).toBeUndefined()
  })

  rule("an ETag is made from the body, so it validates across renders", function* () {
    const { ask, cache } = yield* site((n) => HttpServerResponse.text(n < 3 ? "old" : "new"))
    const headers = { "if-none-match": (yield* ask()).headers.etag }
    yield* cache.invalidateAll
    expect((yield* ask("/", headers)).status).toBe(304)
    expect(yield* ask()).toMatchObject({ status: 200, text: "old" })
    yield* cache.invalidateAll
    expect(yield* ask("/", headers)).toMatchObject({ status: 200, text: "new" })
  })

  for (const [headers, status, text, range] of [
    [{ "if-none-match": '"a,b", W/"v1"' }, 304, ""],
    [{ "if-none-match": "*" }, 304, ""],
    [{ "if-none-match": '"v2"', "if-modified-since": MONDAY }, 200, "0123456789"],
    [{ "if-modified-since": MONDAY }, 304, ""],
    [{ "if-modified-since": SUNDAY }, 200, "0123456789"],
    [{ range: "bytes=2-4" }, 206, "234", "bytes 2-4/10"],
    [{ range: "bytes=8-" }, 206, "89", "bytes 8-9/10"],
    [{ range: "bytes=-3" }, 206, "789", "bytes 7-9/10"],
    [{ range: "bytes=9-99", "if-range": '"v1"' }, 206, "9", "bytes 9-9/10"],
    [{ range: "bytes=2-4", "if-range": '"v0"' }, 200, "0123456789"],
    [{ range: "bytes=2-4", "if-range": 'W/"v1"' }, 200, "0123456789"],
    [{ range: "bytes=10-" }, 416, "", "bytes */10"],
    [{ range: "bytes=4-2" }, 200, "0123456789"],
    [{ range: "bytes=0-1,4-5" }, 200, "0123456789"]
  ]) {
    rule(`${JSON.stringify(headers)} gets a ${status} on a miss and a hit, and the whole is stored`, function* () {
      const { ask, renders } = yield* site(digits)
      for (const reply of [yield* ask("/", headers), yield* ask("/", headers)]) {
        expect([reply.status, reply.text, reply.headers["content-range"]]).toEqual([status, text, range])
      }
      expect([(yield* ask()).text, renders()]).toEqual(["0123456789", 1])
    })
  }

  rule("a stored 404 is never turned into a 304", function* () {
    const { ask } = yield* site(numbered({}, 404))
    yield* ask()
    expect((yield* ask("/", { "if-none-match": "*" })).status).toBe(404)
  })

  rule("the app's own 304 goes only to the client that asked for it", function* () {
    const { ask } = yield* site((n, { headers }) =>
      headers["if-none-match"] ? HttpServerResponse.empty({ status: 304 }) : numbered()(n)
    )
    expect((yield* ask("/", { "if-none-match": '"v1"' })).status).toBe(304)
    expect(yield* ask()).toMatchObject({ status: 200, text: "2" })
  })

  rule("If-Match is left to the app", function* () {
    const { ask } = yield* site(numbered())
    yield* ask()
    expect(yield* ask("/", { "if-match": '"v1"' })).toMatchObject({ text: "2", report: "pages; fwd=bypass" })
  })
}
