import { Effect } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import {
  appendPreResponseHandler,
  HttpMiddleware,
  HttpServerRequest,
  HttpServerResponse,
  routerOf,
  withCookie
} from "../major.js"
import { connect, numbered } from "../site.js"

/** A middleware that registers a pre-response handler, which is given the number of its call. */
const beforeResponse = (change) => {
  let calls = 0
  const register = appendPreResponseHandler((_, response) => Effect.sync(() => change(response, ++calls)))
  return Object.assign((app) => Effect.andThen(register, app), { calls: () => calls })
}
const cookie = () => beforeResponse((response, n) => withCookie(response, "id", `${n}`))
const header = (name, value?) =>
  beforeResponse((response, n) => HttpServerResponse.setHeader(response, name, value ?? `${n}`))

export const privacy = ({ rule, site, transport, openStore }) => {
  for (const name of ["authorization", "cookie", "x-api-key", "x-session"]) {
    rule(`a request with ${name} neither fills the cache nor reads it`, function* () {
      const { text } = yield* site(numbered({ "cache-control": "s-maxage=60" }), { credentialHeaders: ["X-Session"] })
      const ada = text("/", { [name]: "ada" })
      expect(yield* Effect.all([ada, ada, text(), ada, text()])).toEqual(["1", "2", "3", "4", "3"])
    })
  }

  rule("a public response is shared whoever asked", function* () {
    const { text } = yield* site(numbered({ "cache-control": "public" }))
    expect(yield* Effect.all([text("/", { cookie: "a" }), text(), text("/", { cookie: "b" })])).toEqual(["1", "1", "1"])
  })

  rule("a credential that vary names is cached for each holder, unless another comes with it", function* () {
    const { ask, text } = yield* site(numbered(), { vary: ["Authorization"] })
    const [ada, bob] = [text("/", { authorization: "ada" }), text("/", { authorization: "bob" })]
    expect(yield* Effect.all([ada, bob, text(), ada, bob])).toEqual(["1", "2", "3", "1", "2"])
    expect(yield* text("/", { authorization: "ada", cookie: "x" })).toBe("4")
    expect((yield* ask()).headers.vary).toBe("authorization")
  })

  rule("a response's own Vary does not make a credential cacheable", function* () {
    const { text } = yield* site(numbered({ vary: "cookie" }))
    expect([yield* text("/", { cookie: "a" }), yield* text("/", { cookie: "a" })]).toEqual(["1", "2"])
  })

  rule("a visitor without credentials keeps their page when the note on the others lapses", function* () {
    const { text } = yield* site(numbered(), { ttl: "1 hour" })
    yield* text("/", { cookie: "a" })
    expect(yield* text()).toBe("2")
    yield* adjustClock("30 minutes")
    expect(yield* text()).toBe("2")
  })

  for (const where of ["inner", "outer"]) {
    rule(`a cookie from an ${where} pre-response handler is set once, and nothing is stored`, function* () {
      const middleware = cookie()
      const { ask } = yield* site(numbered({ "cache-control": "public" }), { [where]: middleware })
      expect(yield* ask()).toMatchObject({ text: "1", headers: { "set-cookie": "id=1" } })
      expect(yield* ask()).toMatchObject({ text: "2", headers: { "set-cookie": "id=2" } })
      expect(middleware.calls()).toBe(2)
    })

    rule(`private from an ${where} pre-response handler is obeyed`, function* () {
      const { text } = yield* site(numbered(), { [where]: header("cache-control", "private") })
      expect([yield* text(), yield* text()]).toEqual(["1", "2"])
    })

    rule(`an ${where} pre-response handler is applied once to the response of an error`, function* () {
      const { ask } = yield* site(() => Effect.fail("broken"), { [where]: cookie() })
      expect(yield* ask()).toMatchObject({ status: 500, headers: { "set-cookie": "id=1" } })
      expect(yield* ask()).toMatchObject({ status: 500, headers: { "set-cookie": "id=2" } })
    })
  }

  rule("an inner handler's header is stored, and an outer one's is made for each request", function* () {
    const { ask } = yield* site(numbered(), { inner: header("x-inner"), outer: header("x-outer") })
    expect((yield* ask()).headers).toMatchObject({ "x-inner": "1", "x-outer": "1" })
    expect(yield* ask()).toMatchObject({ text: "1", headers: { "x-inner": "1", "x-outer": "2" } })
  })

  rule("an outer handler's cookie on a hit goes to that visitor alone", function* () {
    const outer = beforeResponse((response, n) => (n === 2 ? withCookie(response, "id", "2") : response))
    const { ask } = yield* site(numbered(), { outer })
    const replies = yield* Effect.all([ask(), ask(), ask()])
    expect(replies.map(({ text, headers }) => `${text} ${headers["set-cookie"]}`)).toEqual([
      "1 undefined",
      "1 id=2",
      "1 undefined"
    ])
  })

  rule("an inner handler overrides an outer one, as it does without a cache", function* () {
    const options = { inner: header("cache-control", "private"), outer: header("cache-control", "public") }
    const { ask } = yield* site(numbered(), options)
    expect((yield* ask()).headers["cache-control"]).toBe("private")
    expect((yield* ask()).text).toBe("2")
  })

  rule("a Vary that cors overwrites still counts", function* () {
    const inner = HttpMiddleware.cors({ allowedOrigins: ["http://a.test"] })
    const { text } = yield* site(numbered({ vary: "x-team" }), { inner })
    expect([yield* text("/", { "x-team": "a" }), yield* text("/", { "x-team": "b" })]).toEqual(["1", "2"])
  })

  rule("hosts, forwarded hosts, paths and queries have their own entries", function* () {
    const { text } = yield* site(numbered())
    const all = Effect.all([
      text(),
      text("/", { host: "b.test" }),
      text("/", { "x-forwarded-host": "c" }),
      text("/a"),
      text("/a?b")
    ])
    expect([...(yield* all), ...(yield* all)].join("")).toBe("1234512345")
  })

  rule("routers mounted at different prefixes do not share entries", function* () {
    const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", store: openStore() })
    let renders = 0
    const page = Effect.map(HttpServerRequest.HttpServerRequest, ({ url }) =>
      HttpServerResponse.text(`${url} ${++renders}`)
    )
    const router = yield* routerOf(
      { prefix: "/a", path: "/page", handler: cache(page) },
      { prefix: "/b", path: "/page", handler: cache(page) }
    )
    const { text } = yield* connect(transport, router)
    const both = Effect.all([text("/a/page"), text("/b/page")])
    expect(yield* both).toEqual(["/page 1", "/page 2"])
    yield* cache.invalidate("/a/page")
    expect(yield* both).toEqual(["/page 3", "/page 2"])
  })

  rule("a cache with a longer list of credentials does not read the entries of one with a shorter", function* () {
    const careless = yield* site(() => HttpServerResponse.text("Ada's page"))
    yield* careless.text("/", { "x-session": "ada" })
    const careful = yield* site(numbered(), { store: careless.store, credentialHeaders: ["x-session"] })
    expect(yield* careful.text()).toBe("1")
  })

  rule("the vary of a cache inside another holds for both", function* () {
    const store = yield* openStore()
    const inner = yield* HttpCache.make({ name: "pages", ttl: "1 minute", vary: ["x-team"], store })
    const { text } = yield* site(numbered(), { store, inner })
    expect([yield* text("/", { "x-team": "a" }), yield* text("/", { "x-team": "b" })]).toEqual(["1", "2"])
  })

  for (const name of ["pages", "others"]) {
    rule(`a cache named ${name} inside one named pages stores a page, and no cookie`, function* () {
      const store = yield* openStore()
      const nested = yield* HttpCache.make({ name, ttl: "1 minute", store })
      const setCookie = cookie()
      const handler = (n, { url }) => (url === "/" ? numbered()(n) : setCookie(Effect.succeed(numbered()(n))))
      const { ask, text } = yield* site(handler, { store, inner: nested })
      expect([yield* text(), yield* text()]).toEqual(["1", "1"])
      yield* ask("/login")
      expect(yield* ask("/login")).toMatchObject({ text: "3", headers: { "set-cookie": "id=2" } })
    })
  }
}
