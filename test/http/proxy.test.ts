/** The reverse proxy among the examples, in front of a real origin. */
import { once } from "node:events"
import { createServer } from "node:http"
import { Effect } from "effect"
import { expect } from "vitest"
import { startProxy } from "../../examples/proxy/proxy.js"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { rule } from "./rule.js"
import { clientOf, sendTo } from "./site.js"

/** `handle` is given Node's request and response, and the number of the request. */
const proxyTo = (handle) =>
  Effect.gen(function* () {
    let requests = 0
    const origin = createServer((request, response) => {
      // The TestClock knows nothing of today's date.
      response.sendDate = false
      handle(request, response, ++requests)
    })
    yield* Effect.promise(() => once(origin.listen(0, "127.0.0.1"), "listening"))
    yield* Effect.addFinalizer(() => Effect.sync(() => origin.close().closeAllConnections()))
    const url = yield* startProxy(new URL(`http://127.0.0.1:${origin.address().port}`), 0)
    return clientOf(sendTo(Number(new URL(url).port)))
  })

rule("the proxy stores what states a lifetime, and confirms it with the origin", function* () {
  const { ask, text } = yield* proxyTo(({ url, headers }, response, n) =>
    response
      .writeHead(headers["if-none-match"] ? 304 : 200, url === "/" ? { "cache-control": "max-age=5", etag: '"a"' } : {})
      .end(`${n}`)
  )
  expect(yield* Effect.all([text(), text(), text("/plain"), text("/plain")])).toEqual(["1", "1", "2", "3"])
  yield* adjustClock("5 seconds")
  expect(yield* ask()).toMatchObject({ text: "1", report: "proxy; fwd=stale; fwd-status=304; stored; ttl=5" })
})

rule("the proxy passes on bodies, cookies and repeated headers, and not those of one connection", function* () {
  const { ask } = yield* proxyTo((request, response) => {
    const headers = { "set-cookie": ["a=1", "b=2"], "x-twice": ["1", "2"], connection: "x-hop", "x-hop": "1" }
    request.pipe(response.writeHead(201, { ...headers, "x-got": `${request.headers["x-hop"]}` }))
  })
  const { status, text, headers } = yield* ask(
    "/",
    { connection: "x-hop", "x-hop": "1" },
    { method: "PUT", body: "tea" }
  )
  expect([status, text, headers["x-hop"]]).toEqual([201, "tea", undefined])
  expect(headers).toMatchObject({ "set-cookie": "a=1,b=2", "x-twice": "1, 2", "x-got": "undefined" })
})

rule("the proxy streams a long body whole, before the origin has finished it", function* () {
  const start = Buffer.alloc(2 * 1024 * 1024, "a")
  let finish
  const { ask } = yield* proxyTo((_, response) => {
    response.writeHead(200, { "cache-control": "max-age=60" }).write(start)
    finish = () => response.writableEnded || response.end("z")
  })
  const { bytes, report } = yield* ask("/", {}, { onChunk: () => finish() })
  expect([bytes.equals(Buffer.concat([start, Buffer.from("z")])), report]).toEqual([
    true,
    "proxy; fwd=uri-miss; detail=stream"
  ])
})

for (const [what, handle] of [
  ["hangs up", (request) => request.socket.destroy()],
  [
    "breaks off a body",
    (request, response) =>
      response
        .writeHead(200, { "cache-control": "max-age=60", "content-length": 9 })
        .write("a", () => request.socket.destroy())
  ]
]) {
  rule(`the proxy answers 502 when the origin ${what}`, function* () {
    const { ask } = yield* proxyTo(handle)
    expect((yield* ask()).status).toBe(502)
  })
}
