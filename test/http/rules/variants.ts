import { gunzipSync, gzipSync } from "node:zlib"
import { Effect } from "effect"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { HttpServerResponse } from "../major.js"
import { numbered } from "../site.js"

export const variants = ({ rule, site }) => {
  rule("each header of Vary selects, and a missing one is not an empty one", function* () {
    const { ask, text } = yield* site(numbered({ vary: "X-A, x-b" }))
    const requests = [{ "x-a": "1" }, { "x-b": "1" }, { "x-a": "1", "x-b": "1" }, {}, { "x-a": "" }]
    const all = Effect.forEach(requests, (headers) => text("/", headers))
    expect([...(yield* all), ...(yield* all)].join("")).toBe("1234512345")
    expect((yield* ask("/", { "x-a": "2" })).report).toContain("fwd=vary-miss; stored")
  })

  rule("spacing and case in Accept-Language make no new variant", function* () {
    const { text } = yield* site(numbered({ vary: "accept-language" }))
    yield* text("/", { "accept-language": "en-GB, fr" })
    expect(yield* text("/", { "accept-language": "en-gb,fr" })).toBe("1")
  })

  rule("an encoded body reaches only those who accept it, even without Vary", function* () {
    const { ask } = yield* site((_, { headers }) =>
      headers["accept-encoding"] === "gzip"
        ? HttpServerResponse.uint8Array(gzipSync("page"), { headers: { "content-encoding": "gzip" } })
        : HttpServerResponse.text("page")
    )
    yield* ask("/", { "accept-encoding": "gzip" })
    const plain = yield* ask()
    expect([plain.text, plain.headers["content-encoding"]]).toEqual(["page", undefined])
    const zipped = yield* ask("/", { "accept-encoding": "gzip" })
    expect([gunzipSync(zipped.bytes).toString(), zipped.report]).toEqual(["page", "pages; hit; ttl=60"])
  })

  rule("a variant outlives the one stored before it", function* () {
    const { text } = yield* site(numbered({ vary: "x-a" }))
    yield* text("/", { "x-a": "first" })
    yield* adjustClock("50 seconds")
    yield* text("/", { "x-a": "second" })
    yield* adjustClock("50 seconds")
    expect([yield* text("/", { "x-a": "second" }), yield* text("/", { "x-a": "first" })]).toEqual(["2", "3"])
  })

  for (const [source, headers, vary] of [
    ["the response", { vary: "x-a" }],
    ["the route", {}, ["x-a"]]
  ]) {
    rule(`a URL keeps at most 64 of the variants that ${source} asks for, and takes new ones`, function* () {
      const { ask } = yield* site((_, request) => HttpServerResponse.text(request.headers["x-a"], { headers }), {
        vary
      })
      const values = Array.from({ length: 150 }, (_, index) => `${index}`)
      for (const value of values) expect((yield* ask("/", { "x-a": value })).text).toBe(value)
      const held = yield* Effect.filter(values, (value) =>
        Effect.map(ask("/", { "x-a": value }, { method: "HEAD" }), ({ report }) => report.includes("hit"))
      )
      expect(held.length).toBeLessThanOrEqual(64)
      expect(held.length).toBeGreaterThan(48)
      expect(held).toContain("149")
    })
  }
}
