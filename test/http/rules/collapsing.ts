import { Data, Effect, Fiber } from "effect"
import { expect } from "vitest"
import { joinAll } from "../../../src/internal/conformance/kit.js"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { HttpServerResponse, makeLatch, withCookie } from "../major.js"
import { holding, numbered, textsOf, until } from "../site.js"

class Broken extends Data.TaggedError("Broken") {}

const PRIVATE = { "cache-control": "private" }

export const collapsing = ({ rule, site }) => {
  /** The replies to requests that all arrive during the render of the first. */
  const crowd = (handler, requests, options?) =>
    Effect.gen(function* () {
      const latch = yield* makeLatch
      const page = yield* site(holding(latch, 1, handler), options)
      const first = yield* page.begin("/", requests[0])
      yield* page.rendered(1)
      const rest = yield* Effect.forEach(requests.slice(1), (headers) => page.begin("/", headers))
      yield* latch.open
      const replies = yield* joinAll([first, ...rest])
      return { replies, texts: replies.map(({ text }) => text), renders: page.renders() }
    })

  rule("simultaneous misses render once, and each gets the answer to its own conditions", function* () {
    const { replies, renders } = yield* crowd(numbered({ etag: '"a"' }), [
      { "if-none-match": '"a"' },
      {},
      { range: "bytes=0-0" }
    ])
    expect([...replies.map(({ status }) => status), renders]).toEqual([304, 200, 206, 1])
    expect(replies[1]).toMatchObject({ text: "1", report: "pages; fwd=uri-miss; collapsed; ttl=60" })
  })

  rule("waiters get neither the cookie nor the body of a response that sets one", function* () {
    const { replies, texts } = yield* crowd((n) => withCookie(numbered()(n), "id", `${n}`), [{}, {}, {}])
    expect(texts.sort()).toEqual(["1", "2", "3"])
    for (const { text, headers } of replies) expect(headers["set-cookie"]).toBe(`id=${text}`)
  })

  const whoever = (_, { headers }) => HttpServerResponse.text(headers.authorization ?? "nobody")

  rule("waiters do not get what credentials were told, and those without any still share a render", function* () {
    const { texts, renders } = yield* crowd(whoever, [{ authorization: "ada" }, {}, { authorization: "bob" }, {}, {}])
    expect([texts, renders]).toEqual([["ada", "nobody", "bob", "nobody", "nobody"], 3])
  })

  rule("a waiter with credentials gets the first response only if it is public", function* () {
    const requests = [{}, { authorization: "ada" }]
    expect((yield* crowd(whoever, requests)).texts).toEqual(["nobody", "ada"])
    expect((yield* crowd(numbered({ "cache-control": "public" }), requests)).texts).toEqual(["1", "1"])
  })

  rule("waiters for other variants get their own, each rendered once", function* () {
    const handler = (_, { headers }) => HttpServerResponse.text(headers["x-a"], { headers: { vary: "x-a" } })
    const { texts, renders } = yield* crowd(
      handler,
      [..."abcabc"].map((value) => ({ "x-a": value }))
    )
    expect([texts.join(""), renders]).toEqual(["abcabc", 3])
  })

  rule("a failure reaches its own request with its type, and a waiter renders for itself", function* () {
    const outer = Effect.catchTag("Broken", () => Effect.succeed(HttpServerResponse.text("caught")))
    const { texts } = yield* crowd((n) => (n === 1 ? Effect.fail(new Broken()) : numbered()(n)), [{}, {}], { outer })
    expect(texts).toEqual(["caught", "2"])
  })

  rule("the waiters of a response that they cannot have render side by side", function* () {
    const together = yield* makeLatch
    const handler = (n) =>
      Effect.as(n === 1 ? Effect.void : n === 4 ? together.open : together.await, numbered(PRIVATE)(n))
    expect((yield* crowd(handler, [{}, {}, {}, {}])).texts.sort()).toEqual(["1", "2", "3", "4"])
  })

  for (const [what, handler, headers] of [
    ["private", numbered(PRIVATE)],
    ["a 500", numbered({}, 500)],
    ["for credentials", numbered(), { cookie: "a" }]
  ]) {
    rule(`a route that is always ${what} does not queue its visitors, however long it is in use`, function* () {
      const latch = yield* makeLatch
      const page = yield* site(holding(latch, 3, handler))
      yield* page.ask("/", headers)
      yield* adjustClock("9 minutes")
      yield* page.ask("/", headers)
      yield* adjustClock("9 minutes")
      const held = yield* page.begin("/", headers)
      yield* page.rendered(3)
      expect(yield* page.text("/", headers)).toBe("4")
      yield* latch.open
      expect(yield* textsOf([held])).toEqual(["3"])
    })
  }

  rule("when the first client hangs up, its render and resources go on for the others", function* () {
    const latch = yield* makeLatch
    let [isOpen, ended] = [false, 0]
    const handler = (n) =>
      Effect.acquireRelease(
        Effect.sync(() => (isOpen = true)),
        () => Effect.sync(() => (isOpen = false))
      ).pipe(
        Effect.andThen(latch.await),
        Effect.map(() => HttpServerResponse.text(`${n} ${isOpen}`))
      )
    const page = yield* site(handler, { outer: Effect.ensuring(Effect.sync(() => ended++)) })
    const [first, second] = [yield* page.begin(), yield* page.begin()]
    yield* Fiber.interrupt(first)
    yield* until(() => ended === 1)
    yield* latch.open
    expect(yield* textsOf([second])).toEqual(["1 true"])
    yield* until(() => !isOpen)
  })

  rule("when every client hangs up, the render is interrupted and the next starts afresh", function* () {
    const stopped = yield* makeLatch
    const page = yield* site((n) =>
      n === 1
        ? Effect.andThen(
            Effect.addFinalizer(() => stopped.open),
            Effect.never
          )
        : numbered()(n)
    )
    const only = yield* page.begin()
    yield* page.rendered(1)
    yield* Fiber.interrupt(only)
    yield* stopped.await
    expect([yield* page.text(), yield* page.text()]).toEqual(["2", "2"])
  })
}
