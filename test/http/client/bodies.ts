import { gunzipSync, gzipSync } from "node:zlib"
import { Effect, Exit, Fiber, Stream } from "effect"
import { expect } from "vitest"
import { forkChild } from "../../../src/internal/runtime/effect.js"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { until } from "../site.js"
import { FRESH, numbered } from "./service.js"

const chunksOf = (stream) => Effect.map(Stream.runCollect(stream), (chunks) => Buffer.concat([...chunks]))

/** Ways to send the start of a body, and hang up. */
const CUTS = {
  "a stated length": "content-length: 10\r\n\r\nhalf",
  chunks: "transfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n",
  "no framing": "connection: close\r\n\r\nhalf"
}
const cutAfter = (rest) => (_, request) =>
  void request.socket.end(`HTTP/1.1 200 OK\r\ncache-control: max-age=60\r\n${rest}`)

export const bodies = ({ rule, service, transport }) => {
  rule("a hit reads in every way that its miss does", function* () {
    const bodies = { "/json": '{"tea":"\u00e9"}', "/form": "tea=1", "/empty": "" }
    const headers = { ...FRESH, "content-type": "application/x-www-form-urlencoded" }
    const { plain, send, url } = yield* service((_, { url }) => ({ headers, body: bodies[url] }))
    const readers = [
      ({ text }) => text,
      ({ json }) => Effect.orElseSucceed(json, () => "no JSON"),
      ({ arrayBuffer }) => Effect.map(arrayBuffer, (buffer) => [...new Uint8Array(buffer)]),
      ({ stream }) => chunksOf(stream),
      ({ urlParamsBody }) => Effect.map(urlParamsBody, JSON.stringify),
      // undici's own responses fail on it.
      ...(transport === "undici" ? [] : [({ formData }) => Effect.map(formData, (form) => [...form])]),
      (response) => Effect.succeed([response.url, response.request.url, response.status, response.cookies])
    ]
    for (const path of Object.keys(bodies)) {
      for (const read of readers) {
        expect(yield* Effect.flatMap(send(path), read)).toEqual(yield* Effect.flatMap(plain.get(url + path), read))
      }
    }
  })

  rule("a caller who changes its bytes changes nobody else's", function* () {
    const { send, text } = yield* service(numbered())
    for (const _ of ["miss", "hit"]) {
      new Uint8Array(yield* (yield* send()).arrayBuffer).fill(0)
      yield* Stream.runForEach((yield* send()).stream, (chunk) => Effect.sync(() => chunk.fill(0)))
    }
    expect(yield* text()).toBe("1")
  })

  rule("a response without a body, and a packed one, are stored", function* () {
    const packed = { headers: { ...FRESH, "content-encoding": "gzip" }, body: gzipSync("tea") }
    const { ask, requests, send } = yield* service((_, { url }) =>
      url === "/" ? { status: 204, headers: FRESH } : packed
    )
    for (const _ of ["miss", "hit"]) {
      expect(yield* ask()).toMatchObject({ status: 204, text: "" })
      const bytes = Buffer.from(yield* (yield* send("/packed")).arrayBuffer)
      expect(`${bytes.length === 3 ? bytes : gunzipSync(bytes)}`).toBe("tea")
    }
    expect(requests.length).toBe(2)
  })

  for (const [framing, rest] of Object.entries(CUTS)) {
    rule(`a body with ${framing} that is cut short is never stored`, function* () {
      const { text } = yield* service((n, request) => (n === 1 ? cutAfter(rest) : numbered())(n, request))
      expect(Exit.isFailure(yield* Effect.exit(text()))).toBe(framing !== "no framing")
      expect([yield* text(), yield* text()]).toEqual(["2", "2"])
    })
  }

  rule("a stale response stands in for one that is cut short", function* () {
    const handler = (n, request) => (n === 1 ? numbered() : cutAfter(CUTS.chunks))(n, request)
    const { text } = yield* service(handler, { staleIfError: "1 hour" })
    yield* text()
    yield* adjustClock("2 minutes")
    expect(yield* text()).toBe("1")
  })

  rule("a body past maxBodyBytes arrives whole, and is not stored", function* () {
    const handler = (_, { url }, response) => {
      response.writeHead(200, url === "/stated" ? { ...FRESH, "content-length": 300_000 } : FRESH)
      for (const letter of "abc") response.write(letter.repeat(100_000))
      response.end()
    }
    const { ask } = yield* service(handler, { maxBodyBytes: 150_000 })
    for (const path of ["/stated", "/chunked", "/chunked"]) {
      const { report, text } = yield* ask(path)
      expect([report, text.length, text.at(-1)]).toEqual(["api; fwd=uri-miss; detail=too-large", 300_000, "c"])
    }
  })

  for (const [what, headers, detail] of [
    ["events", { "content-type": "text/event-stream" }, "stream"],
    ["any other endless body", {}, "slow"]
  ]) {
    rule(`${what} stream through, and a caller who stops reading closes the connection`, function* () {
      const { requests, send } = yield* service((_, __, response) => {
        response.writeHead(200, { ...FRESH, ...headers }).write("start")
      })
      for (const call of [0, 1]) {
        const response = yield* send()
        expect(response.headers["cache-status"]).toBe(`api; fwd=uri-miss; detail=${detail}`)
        expect(`${yield* chunksOf(Stream.take(response.stream, 1))}`).toBe("start")
        yield* until(() => requests[call].socket.destroyed)
      }
    })
  }

  rule("a caller who is interrupted while the cache reads the body closes the connection", function* () {
    const { called, requests, send } = yield* service((_, __, response) => {
      response.writeHead(200, { ...FRESH, "content-length": 10 }).write("start")
    })
    const fiber = yield* forkChild(send())
    yield* called(1)
    yield* Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 20)))
    yield* Fiber.interrupt(fiber)
    yield* until(() => requests[0].socket.destroyed)
  })
}
