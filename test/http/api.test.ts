/** A cache in front of an `HttpApi`, in each way of putting it there. */
import { Effect } from "effect"
import { TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { describe, expect } from "vitest"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { Gone, NotFound, setups, setupsWithDefinition } from "./api.js"
import { HttpMiddleware } from "./major.js"
import { rule } from "./rule.js"
import { connect, overNode, overWeb } from "./site.js"

const makeCache = (options = {}) =>
  HttpCache.make({ name: "pages", ttl: "1 minute", store: TTLStore.make(), ...options })
const ADA = { "x-auth-token": "ada" }

for (const [setup, build] of Object.entries(setups)) {
  for (const [name, transport] of Object.entries({ "a Node server": overNode, "a web handler": overWeb })) {
    const site = (middleware, error?) => Effect.flatMap(build(middleware, error), (app) => connect(transport, app))

    describe(`${setup}, on ${name}`, () => {
      rule("an API is cached, except where securitySetCookie is used", function* () {
        const { ask, text } = yield* site([makeCache()])
        expect([yield* text("/item"), yield* text("/item")]).toEqual(["1", "1"])
        for (const n of [2, 3]) {
          const { text, headers } = yield* ask("/login")
          expect([text, headers["set-cookie"]]).toEqual([`${n}`, expect.stringContaining(`session=${n};`)])
        }
      })

      for (const [error, status] of [
        [new Gone(), 410],
        [new NotFound(), 404]
      ]) {
        rule(`${error._tag} keeps its status, and no stale page hides it`, function* () {
          const { ask } = yield* site([makeCache({ staleIfError: "1 hour" })], error)
          yield* ask("/item")
          yield* adjustClock("2 minutes")
          expect((yield* ask("/item")).status).toBe(status)
        })
      }

      rule("a request with the API's key neither fills the cache nor reads it", function* () {
        const { text } = yield* site([makeCache()])
        const [ada, nobody] = [text("/me", ADA), text("/me")]
        const texts = yield* Effect.all([ada, ada, nobody, ada, nobody])
        expect(texts.map((text) => JSON.parse(text))).toEqual(["ada 1", "ada 2", "nobody 3", "ada 4", "nobody 3"])
      })

      rule("the API's key is cached for each holder once vary names it", function* () {
        const { text } = yield* site([makeCache({ vary: ["x-auth-token"] })])
        const all = Effect.all([text("/me", ADA), text("/me", { "x-auth-token": "bob" }), text("/me")])
        const expected = ['"ada 1"', '"bob 2"', '"nobody 3"']
        expect([yield* all, yield* all]).toEqual([expected, expected])
      })

      if (setupsWithDefinition.includes(setup)) {
        rule("a key in the query is a credential too", function* () {
          const { text } = yield* site([makeCache()])
          const all = Effect.all([text("/link?pass=ada"), text("/link?pass=ada"), text("/link"), text("/link")])
          expect(yield* all).toEqual(['"ada 1"', '"ada 2"', '"nobody 3"', '"nobody 3"'])
        })
      }

      for (const order of ["inside", "outside"]) {
        rule(`with CORS ${order} the cache, each origin gets its own headers`, function* () {
          const cors = Effect.succeed(HttpMiddleware.cors({ allowedOrigins: ["http://a.test", "http://b.test"] }))
          const { ask } = yield* site(order === "inside" ? [cors, makeCache()] : [makeCache(), cors])
          const allowed = (headers) =>
            Effect.map(ask("/item", headers), (reply) => reply.headers["access-control-allow-origin"])
          const all = Effect.forEach([{}, { origin: "http://a.test" }, { origin: "http://b.test" }], allowed)
          const expected = [undefined, "http://a.test", "http://b.test"]
          expect([yield* all, yield* all]).toEqual([expected, expected])
        })
      }
    })
  }
}
