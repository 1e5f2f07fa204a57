import { Effect } from "effect"
import { expect } from "vitest"
import { HttpServerResponse, makeLatch } from "../major.js"
import { holding, numbered, textsOf } from "../site.js"

/** Answers GET with the number of the render, and any other method with `other`. */
const writable = (other) => (n, request) => (request.method === "GET" ? numbered()(n) : other)

export const invalidation = ({ rule, site }) => {
  rule("invalidate removes every host and variant of one URL, and no other", function* () {
    const { text, cache } = yield* site(numbered({ vary: "x-a" }))
    const url = "/caf%C3%A9?q=1"
    const all = Effect.all([text(url), text(url, { "x-a": "1" }), text(url, { host: "b.test" }), text("/caf%C3%A9")])
    yield* all
    yield* cache.invalidate("/café?q=1")
    expect(yield* all).toEqual(["5", "6", "7", "4"])
  })

  rule("invalidate and invalidateAll leave other caches of the store alone", function* () {
    const one = yield* site(numbered())
    const other = yield* site(numbered(), { name: "others", store: one.store })
    const both = Effect.all([one.text(), other.text()])
    yield* both
    yield* one.cache.invalidate("/")
    expect(yield* both).toEqual(["2", "1"])
    yield* one.cache.invalidateAll
    expect(yield* both).toEqual(["3", "1"])
  })

  rule("the store's tags reach the responses that have them", function* () {
    const { text, store } = yield* site(numbered(), { tags: ({ url }) => [`page:${url}`] })
    const both = Effect.all([text("/a"), text("/b")])
    yield* both
    yield* store.invalidateTags(["page:/a"])
    expect(yield* both).toEqual(["3", "2"])
  })

  for (const method of ["POST", "PUT", "PATCH", "DELETE"]) {
    rule(`a successful ${method} is never cached, and removes its URL on its host`, function* () {
      const { ask, text } = yield* site(numbered())
      const both = Effect.all([text(), text("/", { host: "b.test" })])
      yield* both
      expect(yield* ask("/", { cookie: "a" }, { method })).toMatchObject({ text: "3", report: "pages; fwd=method" })
      expect(yield* both).toEqual(["4", "2"])
    })
  }

  for (const [what, method, other] of [
    ["a POST that is refused", "POST", HttpServerResponse.empty({ status: 403 })],
    ["a POST that fails", "POST", Effect.fail("broken")],
    ["OPTIONS", "OPTIONS", HttpServerResponse.empty()]
  ]) {
    rule(`${what} removes nothing`, function* () {
      const { text } = yield* site(writable(other))
      expect([yield* text(), yield* text("/", {}, { method }), yield* text()]).toEqual(["1", "", "1"])
    })
  }

  rule("an unsafe method removes the Location that it names, on its own host only", function* () {
    const headers = { location: "../a", "content-location": "http://b.test/b" }
    const { text } = yield* site(writable(Effect.fail(HttpServerResponse.empty({ status: 303, headers }))))
    const all = Effect.all([text("/a"), text("/b"), text("/b", { host: "b.test" })])
    yield* all
    yield* text("/forms/new", {}, { method: "POST" })
    expect(yield* all).toEqual(["5", "2", "3"])
  })

  for (const [what, held] of [
    ["a first render", 1],
    ["a render after one that was not stored", 2]
  ]) {
    rule(`${what} is not stored if its URL is invalidated meanwhile`, function* () {
      const latch = yield* makeLatch
      const page = yield* site(holding(latch, held, (n) => numbered({}, n < held ? 500 : 200)(n)))
      if (held === 2) yield* page.ask()
      const early = yield* page.begin()
      yield* page.rendered(held)
      yield* page.cache.invalidate("/")
      yield* latch.open
      expect([...(yield* textsOf([early])), yield* page.text()]).toEqual([`${held}`, `${held + 1}`])
    })
  }

  rule("a page with other tags than the note in its slot still obeys them", function* () {
    const latch = yield* makeLatch
    const handler = holding(latch, 2, (n) => numbered({}, n === 1 ? 500 : 200)(n))
    const page = yield* site(handler, { tags: ({ headers }) => [headers["x-tag"] ?? "none"] })
    yield* page.ask()
    const early = yield* page.begin("/", { "x-tag": "a" })
    yield* page.rendered(2)
    yield* page.store.invalidateTags(["a"])
    yield* latch.open
    expect([...(yield* textsOf([early])), yield* page.text(), yield* page.text()]).toEqual(["2", "3", "3"])
  })
}
