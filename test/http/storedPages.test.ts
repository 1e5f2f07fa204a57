/** Pages with the optional fields of format 1. The fixture was written at time 0, by a cache with a ttl of one hour. */
import { expect } from "vitest"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { mapStore } from "../support/backends.js"
import { fixture } from "../support/fixtures.js"
import { HttpServerResponse } from "./major.js"
import { rule } from "./rule.js"
import { numbered, overWeb, siteOn } from "./site.js"

const openFixture = () => mapStore(undefined, new Map(Object.entries(fixture("pages"))))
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
