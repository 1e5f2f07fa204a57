import { Effect, Schema } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { HttpServerRequest, HttpServerResponse, routerOf } from "../major.js"
import { connect, numbered } from "../site.js"

/** A middleware that gives the app another URL. */
const rewriting = (rewrite) => (app) =>
  Effect.updateService(app, HttpServerRequest.HttpServerRequest, (request) => request.modify({ url: rewrite(request) }))

const toUser = rewriting(({ url, headers }) => (url === "/me" ? `/users/${headers["x-user"]}` : url))
const urlAndNumber = (n, { url }) => HttpServerResponse.text(`${url} ${n}`, { headers: { "cache-control": "public" } })
const [ADA, BOB] = [{ "x-user": "ada" }, { "x-user": "bob" }]

export const keys = ({ rule, site, transport, openStore }) => {
  rule("requests that are rewritten to different URLs get different pages", function* () {
    const { text } = yield* site(urlAndNumber, { outer: toUser })
    const both = Effect.all([text("/me", ADA), text("/me", BOB)])
    const expected = ["/users/ada 1", "/users/bob 2"]
    expect([yield* both, yield* both]).toEqual([expected, expected])
  })

  rule("a rewritten page goes with either of its URLs", function* () {
    const { text, cache } = yield* site(urlAndNumber, { outer: toUser })
    const all = Effect.all([text("/me", ADA), text("/me", BOB), text("/users/ada")])
    yield* all
    yield* cache.invalidate("/users/ada")
    expect(yield* all).toEqual(["/users/ada 4", "/users/bob 2", "/users/ada 5"])
    yield* text("/me", ADA, { method: "POST" })
    expect(yield* all).toEqual(["/users/ada 7", "/users/bob 8", "/users/ada 9"])
  })

  rule("a rewrite counts even if a router then cuts it off as a prefix", function* () {
    const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", store: openStore() })
    const page = (user) => ({
      prefix: `/${user}`,
      path: "/me",
      handler: cache(Effect.succeed(HttpServerResponse.text(user)))
    })
    const toPrefix = rewriting(({ url, headers }) => `/${headers["x-user"]}${url}`)
    const { text } = yield* connect(transport, toPrefix(yield* routerOf(page("ada"), page("bob"))))
    expect([yield* text("/me", ADA), yield* text("/me", BOB)]).toEqual(["ada", "bob"])
  })

  for (const [name, value] of [
    ["forwarded", "for=192.0.2.1;host=other.test"],
    ["forwarded", "proto=https"],
    ["x-forwarded-port", "8443"],
    ["x-forwarded-prefix", "/other"],
    ["x-original-url", "/other"],
    ["x-http-method-override", "DELETE"]
  ]) {
    rule(`a page made for ${name}: ${value} is not given to others`, function* () {
      const { text } = yield* site(numbered())
      const both = Effect.all([text("/", { [name]: value }), text()])
      expect([...(yield* both), ...(yield* both)]).toEqual(["1", "2", "1", "2"])
    })
  }

  rule("headers that a middleware outside the cache has replaced are the ones that count", function* () {
    const outer = (app) =>
      Effect.updateService(app, HttpServerRequest.HttpServerRequest, (request) =>
        request.url === "/" ? request : request.modify({ url: "/", headers: { host: "shop.test", cookie: "a" } })
      )
    const { text } = yield* site(numbered(), { outer })
    expect([yield* text("/a"), yield* text("/a")]).toEqual(["1", "2"])
  })

  rule("a cache inside another goes by the headers that the outer one shows", function* () {
    const store = yield* openStore()
    const inner = yield* HttpCache.make({ name: "inner", ttl: "1 minute", store })
    const { ask } = yield* site(numbered(), { store, inner, ignoreCookies: ["_ga"] })
    expect((yield* ask("/", { cookie: "_ga=1" })).report).toContain("inner; fwd=uri-miss; stored")
  })

  rule("the client's address in Forwarded makes no new page", function* () {
    const { text } = yield* site(numbered())
    const from = (address) => text("/", { forwarded: `for=${address};proto=https` })
    expect([yield* from("192.0.2.1"), yield* from("192.0.2.2")]).toEqual(["1", "1"])
  })

  rule("a page whose render read the client's address is stored only if it is public", function* () {
    const { ask, text } = yield* site((n, { url, remoteAddress }) =>
      HttpServerResponse.text(`${n} ${remoteAddress._tag.length}`, {
        headers: url === "/" ? {} : { "cache-control": "public" }
      })
    )
    expect((yield* ask()).report).toBe("pages; fwd=uri-miss; detail=address")
    expect([yield* text(), yield* text("/a"), yield* text("/a")]).toEqual(["2 4", "3 4", "3 4"])
  })

  rule("a token that the app decodes from a header is a credential", function* () {
    const Token = HttpServerRequest.schemaHeaders(Schema.Struct({ "x-token": Schema.optional(Schema.String) }))
    const { text } = yield* site((n) =>
      Effect.map(Token, (headers) => HttpServerResponse.text(`${headers["x-token"]} ${n}`))
    )
    const [ada, nobody] = [text("/", { "x-token": "ada" }), text()]
    expect(yield* Effect.all([nobody, ada, ada, nobody])).toEqual(["undefined 1", "ada 2", "ada 3", "undefined 1"])
  })

  rule("an app that logs or copies the headers is still cached", function* () {
    const { text } = yield* site((n, { headers }) =>
      numbered({ "x-count": `${Object.keys({ ...headers }).length}` })(n)
    )
    expect([yield* text("/", { "x-token": "a" }), yield* text("/", { "x-token": "b" })]).toEqual(["1", "1"])
  })

  for (const [what, forwarded] of [
    ["X-Forwarded-Host", (host) => ({ "x-forwarded-host": host })],
    [
      "X-Forwarded-Host with a port and a second proxy",
      (host) => ({ "x-forwarded-host": `${host.toUpperCase()}:443, edge` })
    ],
    ["Forwarded", (host) => ({ forwarded: `for=192.0.2.1;host="${host}"` })]
  ]) {
    rule(`behind a proxy that sets ${what}, a POST reaches its site's pages on every instance`, function* () {
      const redirect = HttpServerResponse.empty({ status: 303, headers: { location: "https://shop.test/b" } })
      const { text } = yield* site((n, { method }) => (method === "GET" ? numbered()(n) : redirect))
      const on = (instance, host = "shop.test") => ({ host: instance, ...forwarded(host) })
      const all = Effect.all([
        text("/a", on("one:3000")),
        text("/b", on("one:3000")),
        text("/a", on("two:3000")),
        text("/b", on("two:3000")),
        text("/a", on("two:3000", "other.test"))
      ])
      yield* all
      yield* text("/a", on("one:3000"), { method: "POST" })
      expect(yield* all).toEqual(["7", "8", "9", "10", "5"])
    })
  }
}
