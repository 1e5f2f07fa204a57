/** Options, and stores that are broken or closed. */
import { Effect, Exit, Option } from "effect"
import { NullStore, Store, TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { defectOf } from "../../src/internal/runtime/testing.js"
import { HttpServerRequest, makeLatch } from "./major.js"
import { rule } from "./rule.js"
import { holding, numbered, overNode, overWeb, siteOn, textsOf } from "./site.js"

const site = siteOn(overNode, TTLStore.make)
const messageOf = (effect) =>
  Effect.map(Effect.exit(effect), (exit) => Exit.isFailure(exit) && defectOf(exit.cause).message)

for (const [name, value] of [
  ["name", ""],
  ["store", {}],
  ["ttl", undefined],
  ["ttl", "soon"],
  ["ttl", () => 1],
  ["jitter", 2],
  ["staleIfError", -1],
  ["staleWhileRevalidate", NaN],
  ["vary", "accept"],
  ["vary", ["accept, cookie"]],
  ["vary", ["*"]],
  ["credentialHeaders", [1]],
  ["tags", "page"],
  ["normalizeUrl", "lowercase"],
  ["ignoreCookies", "_ga"],
  ["ignoreCookies", ["_ga=1"]],
  ["inherit", "yes"],
  ["maxBodyBytes", 0]
]) {
  rule(`${name}: ${JSON.stringify(value) ?? value} is a defect that names the option`, function* () {
    const made = HttpCache.make({ name: "pages", ttl: 1000, store: TTLStore.make(), [name]: value })
    expect(yield* messageOf(made)).toMatch(new RegExp(`^HttpCache: (each of )?${name} must be`))
  })
}

rule("invalidating what is not a path is a defect", function* () {
  const { cache } = yield* site(numbered())
  expect(yield* messageOf(cache.invalidate("products"))).toContain("url must be a path")
})

rule("a broken store is only a slow cache, and a lost invalidation is reported", function* () {
  const down = () => Effect.fail("down")
  const store = yield* Store.fromBackend({ holds: "text", get: down, set: down, delete: down })
  const latch = yield* makeLatch
  const page = yield* site(holding(latch, 1, numbered()), { store })
  const visits = [yield* page.begin(), yield* page.begin()]
  yield* latch.open
  expect(yield* textsOf(visits)).toEqual(["1", "1"])
  expect(yield* page.ask()).toMatchObject({ text: "2", report: "pages; fwd=uri-miss" })
  expect(yield* page.text("/", {}, { method: "POST" })).toBe("3")
  expect((yield* Effect.flip(page.cache.invalidate("/")))._tag).toBe("StoreError")
  expect((yield* page.cache.stats).storeErrors).toBeGreaterThan(0)
})

rule("with its store closed, the cache renders every request", function* () {
  const { text } = yield* site(numbered(), { store: yield* Effect.scoped(TTLStore.make()) })
  expect([yield* text(), yield* text()]).toEqual(["1", "2"])
})

rule("no credential and no unstored response reaches the store", function* () {
  const held = new Map()
  const store = yield* Store.fromBackend({
    holds: "text",
    get: (key) => Effect.sync(() => (held.has(key) ? Option.some(held.get(key)) : Option.none())),
    set: (key, value) => Effect.sync(() => held.set(key, value)),
    delete: (key) => Effect.sync(() => held.delete(key))
  })
  const handler = (n, { url }) => numbered(url === "/" ? { "x-note": "shared" } : { "set-cookie": "secret" })(n)
  const { text } = yield* site(handler, { store, vary: ["authorization"] })
  yield* Effect.all([text("/", { authorization: "secret" }), text("/login")])
  expect([...held].join()).toContain("shared")
  expect([...held].join()).not.toContain("secret")
})

rule("a normalizeUrl that gives no URL is a defect that names it", function* () {
  const { cache } = yield* site(numbered(), { normalizeUrl: (url) => url.href })
  expect(yield* messageOf(cache.invalidate("/"))).toContain("the result of normalizeUrl must be a URL")
})

rule("inside Store.bypass a request neither reads nor stores, and an unsafe one still invalidates", function* () {
  const outer = (app) =>
    Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ headers }) => (headers.preview ? Store.bypass(app) : app))
  const { text } = yield* siteOn(overWeb, TTLStore.make)(numbered(), { outer })
  const preview = (method) => text("/", { preview: "1" }, { method })
  const texts = [preview("GET"), text(), preview("GET"), text(), preview("PUT"), text()]
  expect(yield* Effect.all(texts)).toEqual(["1", "2", "3", "2", "4", "5"])
})

rule("on a NullStore, every request is rendered", function* () {
  const { ask, text } = yield* siteOn(overWeb, NullStore.make)(numbered())
  expect([yield* text(), yield* ask()]).toMatchObject(["1", { text: "2", report: "pages; fwd=uri-miss" }])
})
