/** What a store has a part in: one call for many, invalidation, and entries that are built on responses. */
import { randomBytes } from "node:crypto"
import { Effect, Fiber } from "effect"
import { Store } from "effect-cache-store"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { textsOf } from "../site.js"
import { FRESH, gated, numbered, startOrigin, validating } from "./service.js"

const hexOf = (buffer) => Buffer.from(buffer).toString("hex")

export const sharing = ({ rule, service }) => {
  rule("a hit has the bytes of its miss, for each holder of a key and each variant", function* () {
    const handler = () => ({ headers: { ...FRESH, vary: "x-a" }, body: randomBytes(50_000) })
    const { requests, send } = yield* service(handler, { keyBy: "vary" })
    const all = Effect.forEach([{}, { "x-a": "1" }, { "x-api-key": "ada" }], (headers) =>
      Effect.flatMap(send("/", headers), ({ arrayBuffer }) => Effect.map(arrayBuffer, hexOf))
    )
    const first = yield* all
    expect([new Set(first).size, yield* all, requests.length]).toEqual([3, first, 3])
  })

  rule("simultaneous requests make one call, which outlives the caller who began it", function* () {
    const handler = gated(1, numbered())
    const { begin, called, requests } = yield* service(handler)
    const [first, ...rest] = yield* Effect.all([begin(), begin(), begin()])
    yield* called(1)
    yield* Fiber.interrupt(first)
    yield* handler.open
    expect([yield* textsOf(rest), requests.length]).toEqual([["1", "1"], 1])
  })

  rule("they make one call to confirm a stale response", function* () {
    const handler = gated(2, validating())
    const { begin, requests, text } = yield* service(handler)
    yield* text()
    yield* adjustClock("2 minutes")
    const calls = yield* Effect.all([begin(), begin(), begin()])
    yield* handler.open
    expect([yield* textsOf(calls), requests.length]).toEqual([["1", "1", "1"], 2])
  })

  rule("a response that cannot be stored goes to one caller, and later callers do not queue", function* () {
    const second = gated(3, numbered({ "cache-control": "no-store" }))
    const first = gated(1, second)
    const { begin, called, text } = yield* service(first)
    const calls = yield* Effect.all([begin(), begin()])
    yield* first.open
    expect(yield* textsOf(calls)).toEqual(["1", "2"])
    const held = yield* begin()
    yield* called(3)
    expect(yield* text()).toBe("4")
    yield* second.open
    expect(yield* textsOf([held])).toEqual(["3"])
  })

  rule("one failed call gives all its waiters the stale response", function* () {
    const handler = gated(2, (n) => numbered(FRESH, n === 1 ? 200 : 503)(n))
    const { begin, requests, text } = yield* service(handler, { staleIfError: "1 hour" })
    yield* text()
    yield* adjustClock("2 minutes")
    const calls = yield* Effect.all([begin(), begin(), begin()])
    yield* handler.open
    expect([yield* textsOf(calls), requests.length]).toEqual([["1", "1", "1"], 2])
  })

  rule("invalidate, tags and invalidateAll reach every caller's response", function* () {
    const { cache, client, store, text, url } = yield* service(numbered(), { tags: () => ["teas"] })
    const bob = client.get(`${url}/a`, { urlParams: { q: "a b", page: 2 }, headers: { authorization: "bob" } })
    const all = Effect.all([text("/a?page=2&q=a%20b"), Effect.flatMap(bob, ({ text }) => text), text("/b")])
    yield* all
    yield* cache.invalidate(`${url}/a?q=a%20b&page=2#top`)
    expect(yield* all).toEqual(["4", "5", "3"])
    yield* store.invalidateTags(["teas"])
    expect(yield* all).toEqual(["6", "7", "8"])
    yield* cache.invalidateAll
    expect(yield* all).toEqual(["9", "10", "11"])
  })

  rule("an unsafe method invalidates its URL, and those of its origin that the answer names", function* () {
    const other = yield* startOrigin(numbered())
    const answers = {
      "/a": { status: 201, headers: { location: "/b", "content-location": other.url } },
      "/c": { status: 400 }
    }
    const { client, text } = yield* service((n, { method, url }) => (method === "GET" ? numbered()(n) : answers[url]))
    const all = Effect.all([
      text("/a"),
      text("/b"),
      text("/c"),
      Effect.flatMap(client.get(other.url), ({ text }) => text)
    ])
    yield* all
    yield* Effect.all([text("/a", {}, "put"), text("/c", {}, "post")])
    expect(yield* all).toEqual(["6", "7", "3", "1"])
  })

  rule("so does one that gets no answer, since it may have been carried out", function* () {
    const { text } = yield* service((n, { method, socket }) =>
      method === "GET" ? numbered()(n) : void socket.destroy()
    )
    yield* text()
    yield* Effect.flip(text("/", {}, "post"))
    expect(yield* text()).toBe("3")
  })

  for (const [what, headers] of [
    ["a miss", {}],
    ["a request with no-cache", { "cache-control": "no-cache" }]
  ]) {
    rule(`${what} that began before an invalidation is not stored`, function* () {
      const handler = gated(2, numbered())
      const { begin, cache, called, text, url } = yield* service(handler)
      yield* text(what === "a miss" ? "/other" : "/")
      const early = yield* begin("/", headers)
      yield* called(2)
      yield* cache.invalidate(url)
      yield* handler.open
      expect([...(yield* textsOf([early])), yield* text()]).toEqual(["2", "3"])
    })
  }

  for (const first of ["a miss", "a hit"]) {
    rule(`an entry that inherits from ${first} goes with the response`, function* () {
      const { cache, store, text, url } = yield* service(numbered(), { tags: () => ["teas"] })
      let computes = 0
      const compute = Effect.map(text(), (text) => `${text} in ${++computes}`)
      const page = store.getOrCompute("page", compute, { ttl: "1 hour", inherit: true })
      if (first === "a hit") yield* text()
      expect([yield* page, yield* page]).toEqual(["1 in 1", "1 in 1"])
      const ends = [cache.invalidate(url), store.invalidateTags(["teas"]), cache.invalidateAll, adjustClock("1 minute")]
      for (const [index, end] of ends.entries()) {
        yield* end
        expect([yield* page, yield* page]).toEqual(Array(2).fill(`${index + 2} in ${index + 2}`))
      }
    })
  }

  rule("an entry that inherits from a response that is not stored is not stored either", function* () {
    const { store, text } = yield* service(numbered({ "cache-control": "no-store" }))
    const page = store.getOrCompute("page", text(), { ttl: "1 hour", inherit: true })
    expect([yield* page, yield* page]).toEqual(["1", "2"])
  })

  rule("inside Store.bypass a request neither reads nor stores, and an unsafe one still invalidates", function* () {
    const { text } = yield* service(numbered())
    const texts = [
      Store.bypass(text()),
      text(),
      Store.bypass(text()),
      text(),
      Store.bypass(text("/", {}, "put")),
      text()
    ]
    expect(yield* Effect.all(texts)).toEqual(["1", "2", "3", "2", "4", "5"])
  })

  rule("a transaction sees its own write, and what it reads is not kept past it", function* () {
    const { text } = yield* service(numbered())
    yield* text()
    const texts = yield* Store.aroundTransaction(Effect.all([text(), text("/", {}, "post"), text()]))
    expect([...texts, yield* text(), yield* text()]).toEqual(["1", "2", "3", "4", "4"])
  })
}
