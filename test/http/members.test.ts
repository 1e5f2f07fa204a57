/** The parts of a request that are in no key, and what a hit tells the log and the span. */
import { Effect, Logger } from "effect"
import { TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { isClassified } from "../../src/internal/features/http/server/view.js"
import { withLoggers } from "../../src/internal/runtime/testing.js"
import {
  HttpMiddleware,
  HttpServerRequest,
  HttpServerResponse,
  routerOf,
  withDebugLogs,
  xForwardedHeaders
} from "./major.js"
import { rule } from "./rule.js"
import { connect, numbered, overNode, overWeb, recordingTracer, siteOn, until } from "./site.js"

/** Not in the type of a request. A render that reads one anyway is not shared. */
const PRIVATE =
  /Override$|Effect$|^cached|^(?:onError|upgradeState|writeContinue|destroyOnOverflow|closeOnDone|bodySource)$/

const membersOf = (object) =>
  object === Object.prototype || object === null
    ? []
    : [...Object.getOwnPropertyNames(object), ...membersOf(Object.getPrototypeOf(object))]

for (const [name, transport] of Object.entries({ "a Node server": overNode, "a web handler": overWeb })) {
  rule(`every member of the request of ${name} is classified`, function* () {
    const app = Effect.map(HttpServerRequest.HttpServerRequest, (request) =>
      HttpServerResponse.text(JSON.stringify(membersOf(request)))
    )
    const members = JSON.parse(yield* (yield* connect(transport, app)).text())
    expect(members).toContain("remoteAddress")
    expect(members.filter((member) => !isClassified(member) && !PRIVATE.test(member))).toEqual([])
  })
}

const site = siteOn(overNode, TTLStore.make)

for (const [part, read, detail] of [
  ["the socket's address", ({ source }) => source.socket.remoteAddress, "address"],
  ["the raw headers", ({ source }) => source.rawHeaders, "request"],
  ["a member that is new to the cache", (request) => request.certificate, "request"]
]) {
  rule(`a page whose render read ${part} is not stored`, function* () {
    const outer = (app) =>
      Effect.updateService(app, HttpServerRequest.HttpServerRequest, (request) =>
        Object.assign(request, { certificate: "ada" })
      )
    const { ask } = yield* site((_, request) => HttpServerResponse.text(`${read(request)}`), { outer })
    expect((yield* ask()).report).toBe(`pages; fwd=uri-miss; detail=${detail}`)
  })
}

rule("with xForwardedHeaders inside the cache, one visitor's hops do not shape another's links", function* () {
  const { text } = yield* site((_, { headers }) => HttpServerResponse.text(headers.host), { inner: xForwardedHeaders })
  const via = (hops) => text("/", { host: "instance", "x-forwarded-host": "shop.test", "x-forwarded-for": hops })
  yield* via("192.0.2.1, 192.0.2.2")
  expect(yield* via("192.0.2.3")).toBe("shop.test")
})

rule("a debug message names the header that kept a page from being stored, and not its value", function* () {
  const lines = []
  const logger = Logger.make(({ message }) => lines.push(`${message}`))
  const handler = (_, { headers }) => HttpServerResponse.text(headers["x-theme"])
  const { ask } = yield* withDebugLogs(withLoggers(site(handler), logger))
  yield* ask("/", { "x-theme": "sepia" })
  expect(lines).toEqual([expect.stringContaining("its render read x-theme. If")])
})

rule("a hit has the route of its miss in its span, and is as little logged", function* () {
  const lines = []
  const logger = Logger.make(({ message }) => lines.push(`${message}`))
  const { spans, traced } = recordingTracer()
  const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", store: TTLStore.make() })
  const page = Effect.succeed(numbered()(1))
  const router = yield* routerOf(
    { path: "/quiet/:id", handler: HttpMiddleware.withLoggerDisabled(page) },
    { path: "/loud", handler: page }
  )
  const { ask } = yield* traced(withLoggers(connect(overNode, HttpMiddleware.logger(cache(router))), logger))
  for (const path of ["/quiet/1", "/quiet/1", "/loud", "/loud"]) yield* ask(path)
  yield* until(() => spans.length === 4)
  expect(spans.map((span) => span["http.route"])).toEqual(["/quiet/:id", "/quiet/:id", "/loud", "/loud"])
  expect([lines.length, (yield* cache.stats).hits]).toEqual([2, 2])
})
