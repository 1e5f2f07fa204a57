/** What depends on how Effect 4 keeps a request's state. */
import { gunzipSync } from "node:zlib"
import { Effect, Logger, Schema } from "effect"
import { TTLStore } from "effect-cache-store"
import { expect, vi } from "vitest"
import { withLoggers } from "../../src/internal/runtime/testing.js"
import { HttpMiddleware, HttpServerRequest, HttpServerResponse, nodeServices } from "./major.js"
import { rule } from "./rule.js"
import { numbered, overNode, siteOn } from "./site.js"

vi.mock("effect/http/HttpEffect", { spy: true })

const site = siteOn(overNode, TTLStore.make)

for (const [what, append] of Object.entries({ "keeps its handlers elsewhere": () => {}, throws: () => null.source })) {
  rule(`an Effect that ${what} gets a warning, and nothing is stored`, function* () {
    const { appendPreResponseHandlerUnsafe } = yield* Effect.promise(() => import("effect/http/HttpEffect"))
    vi.mocked(appendPreResponseHandlerUnsafe).mockImplementationOnce(append)
    const warnings = []
    const logger = Logger.make(({ message }) => warnings.push(`${message}`))
    const { ask, text } = yield* withLoggers(site(numbered()), logger)
    expect([yield* text(), yield* ask()]).toMatchObject(["1", { text: "2", report: "pages; fwd=bypass" }])
    expect(warnings).toEqual([expect.stringContaining("hides its pre-response handlers")])
  })
}

rule("headers that the app decodes together, or to negotiate, select a variant", function* () {
  const decode = (...names) =>
    HttpServerRequest.schemaHeaders(
      Schema.Struct(Object.fromEntries(names.map((name) => [name, Schema.optional(Schema.String)])))
    )
  const decoding = Effect.all([decode("x-tenant", "x-request-id"), decode("accept-language")])
  const { ask, text } = yield* site((n) => Effect.as(decoding, numbered()(n)))
  const all = (id) =>
    Effect.forEach([{ "x-tenant": "a" }, { "x-tenant": "b" }, { "accept-language": "fr" }], (headers) =>
      text("/", { ...headers, "x-request-id": id })
    )
  expect([...(yield* all("1")), ...(yield* all("2"))].join("")).toBe("123123")
  expect((yield* ask()).headers.vary).toBe("accept-language, x-tenant")
})

for (const where of ["inner", "outer"]) {
  rule(`an ${where} compression gives each client an encoding that it accepts`, function* () {
    const page = "tea ".repeat(1000)
    const compression = (app) => Effect.provide(HttpMiddleware.compression()(app), nodeServices)
    const { ask } = yield* site(() => HttpServerResponse.text(page), { [where]: compression })
    for (const _ of ["miss", "hit"]) {
      expect(`${gunzipSync((yield* ask("/", { "accept-encoding": "gzip" })).bytes)}`).toBe(page)
      expect((yield* ask()).text).toBe(page)
    }
    expect((yield* ask("/", { "accept-encoding": "gzip" })).report).toContain("hit")
  })

  rule(`with an ${where} compression, a 304 has the ETag of the 200`, function* () {
    const compression = (app) => Effect.provide(HttpMiddleware.compression()(app), nodeServices)
    for (const headers of [{}, { etag: '"own"' }]) {
      const { ask } = yield* site(() => HttpServerResponse.text("tea ".repeat(1000), { headers }), {
        [where]: compression
      })
      for (const accepted of [{ "accept-encoding": "gzip" }, {}]) {
        const { etag, date } = (yield* ask("/", accepted)).headers
        for (const condition of [{}, { "if-none-match": etag }, { "if-modified-since": date }]) {
          const reply = yield* ask("/", { ...accepted, ...condition })
          expect([reply.status, reply.headers.etag]).toEqual([Object.keys(condition).length > 0 ? 304 : 200, etag])
        }
      }
    }
  })
}
