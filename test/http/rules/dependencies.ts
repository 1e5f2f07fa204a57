import { Effect } from "effect"
import { Cached, Store } from "effect-cache-store"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { HttpServerResponse, makeLatch } from "../major.js"
import { asEffect, holding, numbered, textsOf } from "../site.js"
import { confirming } from "./revalidation.js"

const tagging = (tags, handler) => (n, request) =>
  Effect.andThen(Store.addTags(tags), () => asEffect(handler(n, request)))

export const dependencies = ({ rule, site, openStore }) => {
  /** `/a` shows card `a`, whose text is the number of its compute. */
  const shop = (options, wrap = (handler) => handler) =>
    Effect.gen(function* () {
      const store = yield* openStore()
      let computes = 0
      const card = yield* Cached.perKey((_) => Effect.sync(() => ++computes), {
        name: "cards",
        store,
        ttl: "30 seconds",
        tags: (id) => [`product:${id}`]
      })
      const handler = (n, { url }) =>
        Effect.map(card(url.slice(1)), (shown) =>
          HttpServerResponse.text(`${n} ${shown}`, { headers: { etag: '"v1"' } })
        )
      return { card, ...(yield* site(wrap(handler), { store, inherit: true, ...options })) }
    })

  rule("a page that inherits goes with its fragment, and with no other", function* () {
    const { card, store, text } = yield* shop({})
    const both = Effect.all([text("/a"), text("/b")])
    yield* both
    yield* store.invalidateTags(["product:a"])
    expect(yield* both).toEqual(["3 3", "2 2"])
    yield* card.invalidate("b")
    expect(yield* both).toEqual(["3 3", "4 4"])
  })

  rule("without inherit a page outlives its fragment", function* () {
    const { store, text } = yield* shop({ inherit: false })
    yield* text("/a")
    yield* store.invalidateTags(["product:a"])
    expect(yield* text("/a")).toBe("1 1")
  })

  rule("a page is fresh no longer than its fragment, and is then rendered, not confirmed", function* () {
    const vouching = (handler) => (n, request) =>
      request.headers["if-none-match"] ? HttpServerResponse.empty({ status: 304 }) : handler(n, request)
    const { ask, card } = yield* shop({}, vouching)
    yield* card("a")
    yield* adjustClock("10 seconds")
    expect((yield* ask("/a")).report).toBe("pages; fwd=uri-miss; stored; ttl=20")
    yield* adjustClock("19 seconds")
    expect(yield* ask("/a")).toMatchObject({ text: "1 1", report: "pages; hit; ttl=1" })
    yield* adjustClock("1 second")
    expect((yield* ask("/a")).text).toBe("2 2")
  })

  rule("a page that follows an unstored response still goes with its fragment", function* () {
    const failingOnce = (handler) => (n, request) => (n === 1 ? numbered({}, 500)(n) : handler(n, request))
    const { card, text } = yield* shop({}, failingOnce)
    expect(yield* Effect.all(Array(4).fill(text("/a")))).toEqual(["1", "2 1", "3 1", "3 1"])
    yield* card.invalidate("a")
    expect(yield* text("/a")).toBe("4 2")
  })

  rule("a tag that a handler adds reaches its page", function* () {
    const { store, text } = yield* site(tagging(["t"], numbered()))
    expect([yield* text(), yield* text()]).toEqual(["1", "1"])
    yield* store.invalidateTags(["t"])
    expect(yield* text()).toBe("2")
  })

  for (const held of [1, 2]) {
    rule(`render ${held} is not stored if a tag is invalidated before the handler adds it`, function* () {
      const latch = yield* makeLatch
      const page = yield* site(
        holding(
          latch,
          held,
          tagging(["t"], (n) => numbered({}, n < held ? 500 : 200)(n))
        )
      )
      if (held === 2) yield* page.ask()
      const early = yield* page.begin()
      yield* page.rendered(held)
      yield* page.store.invalidateTags(["t"])
      yield* latch.open
      expect([...(yield* textsOf([early])), yield* page.text()]).toEqual([`${held}`, `${held + 1}`])
    })
  }

  for (const directives of ["max-age=60", "no-cache"]) {
    rule(`a page with ${directives} keeps its added tags when a 304 adds none`, function* () {
      const app = confirming({ etag: '"v1"', "cache-control": directives })
      const { store, text } = yield* site((n, request) =>
        request.headers["if-none-match"] ? app(n, request) : tagging(["t"], app)(n, request)
      )
      yield* text()
      yield* adjustClock("1 minute")
      expect([yield* text(), yield* text()]).toEqual(["1", "1"])
      yield* store.invalidateTags(["t"])
      expect(yield* text()).not.toBe("1")
    })
  }
}
