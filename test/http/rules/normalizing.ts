import { Effect } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { HttpRouter, HttpServerRequest, HttpServerResponse, routerOf } from "../major.js"
import { connect, numbered } from "../site.js"

const normalizeUrl = (url) => {
  url.searchParams.delete("utm_source")
  url.searchParams.sort()
  return url
}
const urlAndNumber = (n, { url }) => HttpServerResponse.text(`${url} ${n}`)
const cookiesAndNumber = (n, { cookies, headers }) =>
  HttpServerResponse.text(`${headers.cookie} [${Object.keys(cookies)}] ${n}`)
const ignoreCookies = ["_ga", /^_hj/g]

export const normalizing = ({ rule, site, transport, openStore }) => {
  rule("URLs that normalize alike share a page, which is made from the normalized URL", function* () {
    const { text } = yield* site(urlAndNumber, { normalizeUrl })
    const texts = yield* Effect.forEach(["/?utm_source=x&b=2&a=1", "/?a=1&b=2", "/?a=2"], (url) => text(url))
    expect(texts).toEqual(["/?a=1&b=2 1", "/?a=1&b=2 1", "/?a=2 2"])
  })

  for (const where of ["a route", "a router"]) {
    rule(`with the cache around ${where} under a prefix, no form of the URL shows a dropped parameter`, function* () {
      const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", store: openStore(), normalizeUrl })
      const page = Effect.gen(function* () {
        const { url, originalUrl } = yield* HttpServerRequest.HttpServerRequest
        const query = yield* HttpServerRequest.ParsedSearchParams
        return HttpServerResponse.text(`${url} ${originalUrl.replace("http://shop.test", "")} ${Object.keys(query)}`)
      })
      const router = yield* routerOf({
        prefix: "/shop",
        path: "/tea",
        handler: where === "a route" ? cache(page) : page
      })
      const { ask, text } = yield* connect(transport, where === "a route" ? router : cache(router))
      expect(yield* text("/shop/tea?utm_source=x&a=1")).toBe("/tea?a=1 /shop/tea?a=1 a")
      expect((yield* ask("/shop/tea?a=1")).report).toContain("hit")
    })
  }

  rule("a route's parameters from before normalizeUrl do not shape another URL's page", function* () {
    const lower = (url) => new URL(url.href.toLowerCase())
    const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", store: openStore(), normalizeUrl: lower })
    const page = Effect.map(HttpRouter.params, ({ name }) => HttpServerResponse.text(name))
    const { text } = yield* connect(transport, yield* routerOf({ path: "/:name", handler: cache(page) }))
    expect([yield* text("/TEA"), yield* text("/tea")]).toEqual(["TEA", "tea"])
  })

  rule("a host that normalizeUrl gives is the key's and the app's", function* () {
    const withoutWww = (url) => new URL(url.href.replace("//www.", "//"))
    const { text } = yield* site(
      (n, { headers, originalUrl }) =>
        HttpServerResponse.text(`${n} ${`${headers.host}${originalUrl}`.includes("www")}`),
      { normalizeUrl: withoutWww }
    )
    expect([yield* text("/", { host: "www.shop.test" }), yield* text()]).toEqual(["1 false", "1 false"])
  })

  rule("every kind of invalidation normalizes", function* () {
    const redirect = HttpServerResponse.empty({ status: 303, headers: { location: "/a?utm_source=form" } })
    const handler = (n, { method, url }) => (method === "POST" && url === "/form" ? redirect : numbered()(n))
    const { text, cache, store } = yield* site(handler, { normalizeUrl, tags: ({ url }) => [url] })
    yield* text("/a?utm_source=x")
    yield* store.invalidateTags(["/a"])
    expect(yield* text("/a")).toBe("2")
    yield* cache.invalidate("/a?utm_source=y")
    expect(yield* text("/a")).toBe("3")
    yield* text("/a?utm_source=z", {}, { method: "POST" })
    expect(yield* text("/a")).toBe("5")
    yield* text("/form", {}, { method: "POST" })
    expect(yield* text("/a")).toBe("7")
  })

  rule("a POST is normalized too, and keeps a body that was read outside the cache", function* () {
    const outer = (app) => Effect.flatMap(HttpServerRequest.HttpServerRequest, ({ text }) => Effect.andThen(text, app))
    const handler = (_, request) =>
      Effect.map(request.text, (body) => HttpServerResponse.text(`${request.url} ${body}`))
    const { text } = yield* site(handler, { normalizeUrl, outer })
    expect(yield* text("/?utm_source=x", {}, { method: "POST", body: "tea" })).toBe("/ tea")
  })

  rule("ignored cookies do not make a request private, and the app does not see them", function* () {
    const { text } = yield* site(cookiesAndNumber, { ignoreCookies })
    const cookies = ["_ga=1; _hjId=2", "_hjId=3", "_hjId=4;"]
    const texts = yield* Effect.forEach(cookies, (cookie) => text("/", { cookie }))
    expect([...texts, yield* text()]).toEqual(Array(4).fill("undefined [] 1"))
  })

  rule("any other cookie still does, and a string ignores only its whole name", function* () {
    const { text } = yield* site(cookiesAndNumber, { ignoreCookies })
    yield* text()
    expect(yield* text("/", { cookie: "_ga=1; session=_ga" })).toBe("session=_ga [session] 2")
    expect(yield* text("/", { cookie: "_gat=1" })).toBe("_gat=1 [_gat] 3")
  })

  rule("ignored cookies make no new variant", function* () {
    const { text } = yield* site(numbered(), { ignoreCookies, vary: ["cookie"] })
    const cookies = ["_ga=1; theme=dark", "theme=dark; _ga=2", "theme=light"]
    expect(yield* Effect.forEach(cookies, (cookie) => text("/", { cookie }))).toEqual(["1", "1", "2"])
  })

  rule("a response that sets an ignored cookie is not stored", function* () {
    const { text } = yield* site(numbered({ "set-cookie": "_ga=1" }), { ignoreCookies })
    expect([yield* text(), yield* text()]).toEqual(["1", "2"])
  })
}
