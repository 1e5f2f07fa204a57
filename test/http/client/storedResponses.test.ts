/** Responses in format 1. The fixture was written at time 0, for two variants of one URL and one API key. */
import { Effect, Layer } from "effect"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { mapStore } from "../../support/backends.js"
import { fixture } from "../../support/fixtures.js"
import { rule } from "../rule.js"
import { clients, FetchHttpClient } from "./major.js"
import { serviceOn } from "./service.js"

/** A key holds the whole URL, so the origin cannot be a server on a free port. */
const confirming = Layer.succeed(FetchHttpClient.Fetch, async (_, { headers }) =>
  headers["if-none-match"] === '"v1"' ? new Response(null, { status: 304 }) : new Response("new")
)

rule("stored responses are served to their own requests, and then confirmed", function* () {
  const openFixture = () => mapStore(undefined, new Map(Object.entries(fixture("responses"))))
  const service = serviceOn(Layer.provide(clients.fetch, confirming), openFixture)
  const { ask } = yield* service({ url: "http://api.test" }, { keyBy: "vary" })
  const both = Effect.forEach(["en", "fr"], (language) =>
    Effect.map(ask("/teas", { "x-api-key": "ada", "accept-language": language }), (r) => `${r.text}: ${r.report}`)
  )
  expect(yield* both).toEqual(["en: api; hit; ttl=60", "fr: api; hit; ttl=60"])
  yield* adjustClock("1 hour")
  expect(yield* both).toEqual(["en", "fr"].map((text) => `${text}: api; fwd=stale; fwd-status=304; stored; ttl=60`))
})
