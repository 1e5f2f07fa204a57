import { Effect } from "effect"
import { expect } from "vitest"
import { HttpServerResponse, makeFeed, makeLatch } from "../major.js"
import { textsOf, until } from "../site.js"

export const bodies = ({ rule, site }) => {
  rule("bytes come back as they were, even if the app reuses its buffer", function* () {
    const buffer = Uint8Array.from({ length: 256 }, (_, index) => index)
    const { ask } = yield* site(() => HttpServerResponse.uint8Array(buffer))
    const { bytes } = yield* ask()
    buffer.fill(0)
    expect((yield* ask()).bytes).toEqual(bytes)
  })

  rule("text comes back byte for byte, whatever its encoding", function* () {
    const texts = [[0x61], [0xef, 0xbb, 0xbf, 0x61], [0xc3, 0xa9], [0xe9, 0x61]].map((bytes) => Buffer.from(bytes))
    const { ask } = yield* site((_, { url }) =>
      HttpServerResponse.uint8Array(texts[url.slice(1)], { contentType: "text/plain; charset=x" })
    )
    for (const [index, bytes] of texts.entries()) {
      yield* ask(`/${index}`)
      expect(yield* ask(`/${index}`)).toMatchObject({ bytes, headers: { "content-type": "text/plain; charset=x" } })
    }
  })

  rule("empty and raw bodies are stored", function* () {
    const { ask } = yield* site((n, { url }) =>
      url === "/" ? HttpServerResponse.empty() : HttpServerResponse.raw(`é${n}`)
    )
    yield* Effect.all([ask(), ask("/raw")])
    expect(yield* ask()).toMatchObject({ status: 204, report: "pages; hit; ttl=60" })
    expect((yield* ask("/raw")).text).toBe("é2")
  })

  rule("a body past maxBodyBytes passes through", function* () {
    const { text } = yield* site((n, { url }) => HttpServerResponse.text(url + n), { maxBodyBytes: 3 })
    expect(yield* Effect.forEach(["/a", "/a", "/ab", "/ab"], (url) => text(url))).toEqual([
      "/a1",
      "/a1",
      "/ab2",
      "/ab3"
    ])
  })

  rule("streams pass unbuffered, and keep their resources and fibers until they end", function* () {
    const latch = yield* makeLatch
    let [open, chunks] = [0, 0]
    const page = yield* site((n) =>
      Effect.gen(function* () {
        yield* Effect.acquireRelease(
          Effect.sync(() => open++),
          () => Effect.sync(() => open--)
        )
        const events = yield* makeFeed
        yield* events.offer(`${n}`)
        yield* Effect.forkScoped(Effect.all([latch.await, events.offer(" end"), events.end]))
        return HttpServerResponse.stream(events.stream, {
          contentType: "text/event-stream"
        })
      })
    )
    const listen = page.begin("/", {}, { onChunk: () => chunks++ })
    const listeners = [yield* listen, yield* listen]
    yield* until(() => chunks === 2)
    expect(open).toBe(2)
    yield* latch.open
    expect(yield* textsOf(listeners)).toEqual(["1 end", "2 end"])
    yield* until(() => open === 0)
  })
}
