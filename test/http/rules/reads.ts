/** What a render reads is in the key. */
import { Effect, Option } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { Headers, HttpServerRequest, HttpServerResponse } from "../major.js"
import { numbered } from "../site.js"

const NAME = "x-tenant"
const PUBLIC = { "cache-control": "public" }
const ifThere = (isThere) => (isThere ? "a" : undefined)
const after = (list) => (request) => {
  const { headers } = request
  list(headers)
  return headers[NAME]
}

const WAYS_TO_READ = {
  "a property": ({ headers }) => headers[NAME],
  "Headers.get": ({ headers }) => Option.getOrUndefined(Headers.get(headers, NAME)),
  "Headers.has": ({ headers }) => ifThere(Headers.has(headers, NAME)),
  "Object.hasOwn": ({ headers }) => ifThere(Object.hasOwn(headers, NAME)),
  "a property, after a copy": after((headers) => ({ ...headers })),
  "a property, after a list of the names": after(Object.keys),
  "a property, after printing": after(JSON.stringify),
  "a property, beside another": ({ headers }) => headers["x-other"] ?? headers[NAME],
  "a modified request": (request) => request.modify({ headers: Headers.set(request.headers, "x", "1") }).headers[NAME],
  "the source": ({ source: { headers } }) => (headers.get ? headers.get(NAME) : headers[NAME]) ?? undefined
}

const WAYS_TO_COPY = {
  "a spread": (headers) => ({ ...headers }),
  "Object.entries": Object.entries,
  "JSON.stringify": JSON.stringify,
  "Headers.set": (headers) => Headers.set(headers, "x", "1"),
  "a loop": (headers) => {
    for (const name in headers) String(headers[name])
  }
}

export const reads = ({ rule, site, openStore }) => {
  for (const [way, read] of Object.entries(WAYS_TO_READ)) {
    rule(`a header that is read by ${way} keeps its page from others`, function* () {
      for (const headers of [{}, PUBLIC]) {
        const { ask, text } = yield* site((_, request) => HttpServerResponse.text(`${read(request)}`, { headers }))
        const [holder, nobody] = [(path) => text(path, { [NAME]: "a" }), (path) => text(path)]
        const texts = yield* Effect.all([holder("/1"), nobody("/1"), nobody("/2"), holder("/2")])
        expect(texts).toEqual(["a", "undefined", "undefined", "a"])
        expect(yield* ask("/2")).toMatchObject({
          report: expect.stringContaining("hit"),
          headers: { vary: expect.stringContaining(NAME) }
        })
      }
    })
  }

  for (const [way, copy] of Object.entries(WAYS_TO_COPY)) {
    rule(`a copy of the headers by ${way} means none of them`, function* () {
      const { ask } = yield* site((n, { headers }) => {
        copy(headers)
        return numbered()(n)
      })
      yield* ask("/", { [NAME]: "a" })
      expect(yield* ask("/", { [NAME]: "b" })).toMatchObject({ text: "1" })
    })
  }

  rule("a header that traces a request may be read, and one that negotiates selects a variant", function* () {
    const { text } = yield* site((n, request) =>
      HttpServerResponse.text(`${request.headers["x-request-id"] && request.headers["accept-language"]} ${n}`)
    )
    const ask = (id, language) => text("/", { "x-request-id": id, "accept-language": language })
    expect(yield* Effect.all([ask("1", "en"), ask("2", "fr"), ask("3", "en")])).toEqual(["en 1", "fr 2", "en 1"])
  })

  rule(
    "what is read behind an inner cache counts for the outer one, and the inner one's own reads do not",
    function* () {
      const store = yield* openStore()
      const inner = yield* HttpCache.make({ name: "inner", ttl: "1 minute", ignoreCookies: ["_ga"], store })
      const handler = (_, { headers }) => HttpServerResponse.text(`${headers[NAME]}`)
      const { ask, text } = yield* site(handler, { store, inner, vary: ["cookie"] })
      expect(yield* text("/", { cookie: "_ga=1", [NAME]: "a" })).toBe("a")
      const { text: page, headers } = yield* ask("/", { cookie: "_ga=1" })
      expect([page, headers.vary]).toEqual(["undefined", `${NAME}, cookie`])
    }
  )

  rule("a web Request made from the app's has no ignored cookie and no dropped parameter", function* () {
    const normalizeUrl = (url) => new URL(url.pathname, url)
    const handler = (_, request) =>
      Effect.map(HttpServerRequest.toWeb(request), ({ headers, url }) =>
        HttpServerResponse.text(`${headers.get("cookie")} ${url}`)
      )
    const { ask } = yield* site(handler, { ignoreCookies: ["_ga"], normalizeUrl })
    expect(yield* ask("/?utm=ada", { cookie: "_ga=ada" })).toMatchObject({
      text: "null http://shop.test/",
      report: expect.stringContaining("stored")
    })
  })

  rule("such a Request has the cache's conditions, and not the client's", function* () {
    const handler = (n, request) =>
      Effect.map(HttpServerRequest.toWeb(request), ({ headers }) =>
        headers.get("if-none-match") === `"${n}"`
          ? HttpServerResponse.empty({ status: 304 })
          : numbered({ etag: `"${n}"` })(n)
      )
    const { ask, text } = yield* site(handler)
    yield* text()
    yield* adjustClock("2 minutes")
    yield* ask("/", { "if-none-match": '"2"' })
    expect(yield* text()).toBe("2")
  })
}
