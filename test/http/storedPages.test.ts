/** Pages with the optional fields of format 1. The fixture was written at time 0, by a cache with a ttl of one hour. */
import { readFileSync } from "node:fs"
import { Effect, Option } from "effect"
import { Store } from "effect-cache-store"
import { expect } from "vitest"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { HttpServerResponse } from "./major.js"
import { numbered, overWeb, siteOn } from "./site.js"
import { rule } from "./suite.js"

const openFixture = () => {
  const text = readFileSync(new URL("../fixtures/format-1/pages.json", import.meta.url), "utf8")
  const texts = new Map(Object.entries(JSON.parse(text)))
  return Store.fromBackend({
    holds: "text",
    get: (key) => Effect.sync(() => (texts.has(key) ? Option.some(texts.get(key)) : Option.none())),
    set: (key, text) => Effect.sync(() => texts.set(key, text)),
    delete: (key) => Effect.sync(() => texts.delete(key))
  })
}
const site = siteOn(overWeb, openFixture)

rule("a stored page with the app's validator is confirmed by it", function* () {
  const { ask } = yield* site((n, { headers }) =>
    headers["if-none-match"] === '"v1"' ? HttpServerResponse.empty({ status: 304 }) : numbered()(n)
  )
  yield* adjustClock("1 hour")
  expect(yield* ask("/validated")).toMatchObject({
    text: "stored",
    report: "pages; fwd=stale; fwd-status=304; stored; ttl=60"
  })
})

rule("a stored page that inherits is fresh only as long as its part, also for a cache that does not", function* () {
  const { ask } = yield* site(numbered())
  expect(yield* ask("/inheriting")).toMatchObject({ text: "stored", report: "pages; hit; ttl=30" })
  yield* adjustClock("30 seconds")
  expect((yield* ask("/inheriting")).text).toBe("1")
})
