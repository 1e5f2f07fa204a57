import { Effect, Fiber, Layer } from "effect"
import { expect } from "vitest"
import { forkChild } from "../../../src/internal/runtime/effect.js"
import { mapStore } from "../../support/backends.js"
import { withLogs } from "../../support/observe.js"
import { textsOf } from "../site.js"
import { clients, FetchHttpClient, HttpClient, HttpClientRequest, makeCookieJar } from "./major.js"
import { FRESH, gated, numbered, startOrigin } from "./service.js"

const echoing =
  (name, more = {}) =>
  (n, { headers }) => ({ headers: { "cache-control": "public, max-age=60", ...more }, body: `${headers[name]} ${n}` })

export const privacy = ({ rule, service }) => {
  for (const [name, options] of [
    ["authorization", { keyBy: "vary" }],
    ["cookie", { keyBy: "vary" }],
    ["x-api-key", { keyBy: "vary" }],
    ["x-shop-token", { keyBy: "vary", credentialHeaders: ["X-Shop-Token"] }],
    ["x-request-id", { credentialHeaders: ["x-request-id"] }],
    ["x-anything", {}]
  ]) {
    rule(`each holder of ${name} has responses of their own, with ${JSON.stringify(options)}`, function* () {
      const { text } = yield* service(echoing(name), options)
      const all = Effect.all([text("/", { [name]: "ada" }), text("/", { [name]: "bob" }), text()])
      const expected = ["ada 1", "bob 2", "undefined 3"]
      expect([yield* all, yield* all]).toEqual([expected, expected])
    })
  }

  rule("headers that trace a request make no new response, unless Vary names them", function* () {
    const { text } = yield* service((n, { url }) => numbered({ ...FRESH, vary: url === "/" ? "" : "x-request-id" })(n))
    const both = (path) => Effect.forEach(["1", "2"], (id) => text(path, { "x-request-id": id }))
    expect([yield* both("/"), yield* both("/traced")].join()).toBe("1,1,2,3")
  })

  rule('with keyBy "vary", only the headers that Vary names select a variant', function* () {
    const { text } = yield* service(echoing("x-a", { vary: "X-A" }), { keyBy: "vary" })
    const all = (other) => Effect.forEach(["1", "2", "3"], (value) => text("/", { "x-a": value, "x-b": other }))
    expect([yield* all("first"), yield* all("second")]).toEqual(Array(2).fill(["1 1", "2 2", "3 3"]))
  })

  rule("a waiter does not get the variant of the request that it waited for", function* () {
    const handler = gated(1, echoing("x-a", { vary: "x-a" }))
    const { begin } = yield* service(handler, { keyBy: "vary" })
    const calls = [yield* begin("/", { "x-a": "ada" }), yield* begin("/", { "x-a": "bob" })]
    yield* handler.open
    expect(yield* textsOf(calls)).toEqual(["ada 1", "bob 2"])
  })

  rule("a cache does not read the responses of one that keys on less", function* () {
    const careless = yield* service(echoing("x-token"), { keyBy: "vary" })
    yield* careless.text("/", { "x-token": "ada" })
    for (const options of [{}, { keyBy: "vary", credentialHeaders: ["x-token"] }]) {
      const careful = yield* service(careless.origin, { ...options, store: careless.store })
      expect(yield* careful.text()).toContain("undefined")
    }
  })

  for (const where of ["inner", "outer"]) {
    rule(`a credential from an ${where} mapRequest is in the key`, function* () {
      let user
      const signed = HttpClient.mapRequestEffect((request) =>
        Effect.sync(() => HttpClientRequest.bearerToken(request, user))
      )
      const { text } = yield* service(echoing("authorization"), { [where]: signed })
      const texts = []
      for (user of ["ada", "bob", "ada"]) texts.push(yield* text())
      expect(texts).toEqual(["Bearer ada 1", "Bearer bob 2", "Bearer ada 1"])
    })

    rule(`an ${where} cookie jar gets no other jar's response or cookie`, function* () {
      const handler = (n, request) =>
        request.url === "/"
          ? echoing("cookie")(n, request)
          : { headers: { "set-cookie": `user=${request.url.slice(1)}` } }
      const first = yield* service(handler)
      const texts = []
      for (const user of ["ada", "bob"]) {
        const jar = HttpClient.withCookiesRef(yield* makeCookieJar)
        const { text } = yield* service(first.origin, { store: first.store, [where]: jar })
        yield* text(`/${user}`, {}, "post")
        texts.push(yield* text())
      }
      expect([...texts, yield* first.text()]).toEqual(["user=ada 2", "user=bob 4", "undefined 5"])
    })
  }

  rule("a header that the client sets out of the cache's sight keeps a response from being stored", function* () {
    let user
    const inner = (client) =>
      HttpClient.makeWith(
        (request) => client.postprocess(Effect.map(request, HttpClientRequest.setHeader("x-token", user))),
        client.preprocess
      )
    const { text } = yield* service(echoing("x-token"), { inner })
    yield* withLogs((logs) =>
      Effect.gen(function* () {
        for (user of ["ada", "bob"]) expect(yield* text()).toContain(user)
        expect(logs).toEqual([expect.stringContaining("sets x-token where the cache cannot see it")])
      })
    )
  })

  rule("the headers of the fetch client's options are in the key, or its responses are not stored", function* () {
    const as = (user) => ({ headers: { "x-token": user } })
    const first = yield* service(echoing("x-token"), { layer: clients.fetch })
    const perCall = (user) => Effect.provideService(first.text(), FetchHttpClient.RequestInit, as(user))
    expect(yield* Effect.forEach(["ada", "bob", "ada"], perCall)).toEqual(["ada 1", "bob 2", "ada 1"])
    const layer = Layer.provide(clients.fetch, Layer.succeed(FetchHttpClient.RequestInit, as("eve")))
    const eve = yield* service(first.origin, { store: first.store, layer })
    expect([yield* eve.text(), yield* first.text()]).toEqual(["eve 3", "undefined 4"])
  })

  for (const where of ["inner", "outer"]) {
    rule(`with ${where} redirects, what another host answered is not kept for the URL that led there`, function* () {
      const elsewhere = yield* startOrigin((_, { url }) => ({ headers: FRESH, body: url }))
      const redirect = (n) => ({ status: 302, headers: { location: `${elsewhere.url}/${n}` } })
      const { text } = yield* service(redirect, { [where]: HttpClient.followRedirects() })
      expect([yield* text(), yield* text()]).toEqual(["/1", "/2"])
    })
  }

  rule("a redirect that is followed outside the cache is stored for the holder of its credential alone", function* () {
    const elsewhere = yield* startOrigin((_, { url }) => ({ headers: FRESH, body: url }))
    const redirect = (_, { headers }) => ({
      status: 302,
      headers: { ...FRESH, location: `${elsewhere.url}/${headers["x-token"]}` }
    })
    const { text } = yield* service(redirect, { outer: HttpClient.followRedirects() })
    const all = Effect.all([text("/", { "x-token": "ada" }), text("/", { "x-token": "bob" }), text()])
    expect([yield* all, yield* all]).toEqual(Array(2).fill(["/ada", "/bob", "/undefined"]))
  })

  rule("simultaneous callers with different keys do not wait for each other", function* () {
    const handler = gated(1, echoing("x-token"))
    const { begin, called, text } = yield* service(handler)
    const ada = yield* begin("/", { "x-token": "ada" })
    yield* called(1)
    expect([yield* text("/", { "x-token": "bob" }), yield* text()]).toEqual(["bob 2", "undefined 3"])
    yield* handler.open
    expect(yield* textsOf([ada])).toEqual(["ada 1"])
  })

  rule("a cookie goes to the caller whose request set it, and a store gets no secret", function* () {
    const values = new Map()
    const handler = gated(1, numbered({ ...FRESH, "set-cookie": ["id=hunter1", "b=2"], vary: "x-token" }))
    const store = yield* mapStore(undefined, values)
    const { ask, begin, called, send } = yield* service(handler, { store, keyBy: "vary" })
    const request = ["/?key=hunter2", { authorization: "hunter3", "x-token": "hunter4" }]
    const leader = yield* forkChild(send(...request))
    yield* called(1)
    const fiber = yield* begin(...request)
    yield* handler.open
    const first = yield* Fiber.join(leader)
    expect(Object.keys(first.cookies.cookies)).toHaveLength(2)
    expect(yield* textsOf([fiber])).toEqual(["1"])
    const hit = yield* ask(...request)
    expect([hit.text, hit.headers["set-cookie"]]).toEqual(["1", undefined])
    expect(JSON.stringify([...values])).not.toContain("hunter")
  })

  rule("a response that sets a cookie is stored only if it states a lifetime", function* () {
    const { ask } = yield* service(numbered({ "set-cookie": "id=1" }), { ttl: "1 minute" })
    expect((yield* ask()).report).toBe("api; fwd=uri-miss; detail=set-cookie")
  })
}
