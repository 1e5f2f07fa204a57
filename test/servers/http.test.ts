import { fork } from "node:child_process"
import { once } from "node:events"
import { Effect } from "effect"
import { describe, expect, inject } from "vitest"
import { onReleased } from "../../scripts/released.js"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { clients } from "../http/client/major.js"
import { gated, numbered as numberedCalls, serviceOn } from "../http/client/service.js"
import { sharing } from "../http/client/sharing.js"
import { makeLatch } from "../http/major.js"
import { rule } from "../http/rule.js"
import { clientOf, holding, numbered, overNode, sendTo, siteOn, textsOf } from "../http/site.js"
import { suite } from "../http/suite.js"
import { runsOn } from "../support/combinations.js"
import { live } from "./support/effects.js"
import { startRedis } from "./support/processes.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"

const { Redis, Memcached, PostgreSQL, "Redis Cluster": Cluster } = fleetStores(inject("servers"))
// On a busy machine, a call that is merely slow must not count as an outage.
const fresh = (description) => ({ ...description, prefix: uniquePrefix(), timeout: "20 seconds" })

if (runsOn(3)) suite("Redis", overNode, () => open(fresh(Redis)))
if (runsOn(4)) suite("a tier over Memcached", overNode, () => open(fresh({ ...Memcached, tiered: {} })))

/** Two servers, each with its own connections and flights, whose renders are numbered together. */
const fleet = (description, handler) => {
  const shared = fresh(description)
  let renders = 0
  const member = siteOn(overNode, () => open(shared))((_, request) => handler(++renders, request))
  return Effect.all([member, member])
}

describe("a fleet", () => {
  rule("simultaneous misses render once", function* () {
    const latch = yield* makeLatch
    const [a, b] = yield* fleet(Redis, holding(latch, 1, numbered()))
    const visits = yield* Effect.all([a.begin(), b.begin(), a.begin(), b.begin()])
    yield* latch.open
    expect(yield* textsOf(visits)).toEqual(["1", "1", "1", "1"])
  })

  rule("a waiter on another server does not get what credentials were told", function* () {
    const latch = yield* makeLatch
    const [a, b] = yield* fleet(Redis, holding(latch, 1, numbered()))
    const ada = yield* a.begin("/", { authorization: "ada" })
    yield* a.rendered(1)
    const nobody = yield* b.begin()
    yield* latch.open
    expect([...(yield* textsOf([ada, nobody])), yield* a.text()]).toEqual(["1", "2", "2"])
  })

  rule("a route that one server found uncacheable queues on none", function* () {
    const latch = yield* makeLatch
    const [a, b] = yield* fleet(Redis, holding(latch, 2, numbered({ "cache-control": "no-store" })))
    yield* a.text()
    const held = yield* b.begin()
    yield* b.rendered(1)
    expect([yield* a.text(), yield* b.text()]).toEqual(["3", "4"])
    yield* latch.open
    expect(yield* textsOf([held])).toEqual(["2"])
  })

  rule("invalidate and unsafe methods reach every server", function* () {
    const [a, b] = yield* fleet(Redis, numbered())
    yield* a.text()
    yield* b.cache.invalidate("/")
    expect(yield* a.text()).toBe("2")
    yield* b.text("/", {}, { method: "POST" })
    expect(yield* a.text()).toBe("4")
  })

  rule("a request after another server's invalidation does not get a render from before it", function* () {
    const latch = yield* makeLatch
    const [a, b] = yield* fleet(Redis, holding(latch, 1, numbered()))
    const early = yield* a.begin()
    yield* a.rendered(1)
    yield* b.cache.invalidate("/")
    const late = yield* a.begin()
    yield* latch.open
    expect(yield* textsOf([early, late])).toEqual(["1", "2"])
  })

  rule("a local tier that missed an invalidation does not let an older render be stored", function* () {
    const latch = yield* makeLatch
    const handler = holding(latch, 2, (n) => numbered({}, n === 1 ? 500 : 200)(n))
    const [a, b] = yield* fleet({ ...Memcached, tiered: {} }, handler)
    yield* a.text()
    const early = yield* a.begin()
    yield* a.rendered(2)
    yield* b.cache.invalidate("/")
    yield* latch.open
    expect([...(yield* textsOf([early])), yield* b.text()]).toEqual(["2", "3"])
  })
})

describe("a fleet's outgoing calls", () => {
  const service = (description) => serviceOn(clients.fetch, () => open(description))
  const stores = {
    Redis,
    ...(runsOn(4) && { PostgreSQL, "a tier over Memcached": { ...Memcached, tiered: { localTtl: "5 seconds" } } }),
    ...(runsOn(3) && { Memcached, "Redis Cluster": Cluster })
  }

  for (const [name, description] of Object.entries(stores)) {
    describe(`on ${name}`, () => sharing({ rule, service: (...args) => service(fresh(description))(...args) }))

    rule(`on ${name}, simultaneous requests make one call, and a write reaches every process`, function* () {
      const handler = gated(1, numberedCalls())
      const member = service(fresh(description))
      const a = yield* member(handler)
      const b = yield* member(a.origin)
      const calls = yield* Effect.all([a.begin(), b.begin(), a.begin(), b.begin()])
      yield* handler.open
      expect([yield* textsOf(calls), a.requests.length]).toEqual([["1", "1", "1", "1"], 1])
      yield* b.text("/", {}, "post")
      // A tier over Memcached hears of it only when its copy's time is up.
      if (description.tiered) yield* adjustClock("5 seconds")
      expect([yield* a.text(), yield* b.text()]).toEqual(["3", "3"])
    })
  }

  rule("a server that is down fails no request", function* () {
    const redis = yield* Effect.acquireRelease(
      Effect.promise(() => startRedis()),
      (server) => Effect.promise(() => server.stop())
    )
    const { text } = yield* service({ url: redis.url, timeout: "200 millis" })(numberedCalls())
    yield* Effect.promise(() => redis.stop())
    expect([yield* text(), yield* text("/", {}, "post"), yield* text()]).toEqual(["1", "2", "3"])
  })
})

describe("a local tier", () => {
  rule("does not shorten the lifetime that a hit reports", function* () {
    const openStore = () => open(fresh({ ...Memcached, tiered: { localTtl: "5 seconds" } }))
    const { ask } = yield* siteOn(overNode, openStore)(numbered())
    yield* ask()
    expect((yield* ask()).report).toBe("pages; hit; ttl=60")
  })
})

describe("beside the released version", () => {
  // On the real Clock, which the other process has too.
  live("each serves the other's pages and variants, and its invalidations reach them", function* () {
    const shared = fresh(Redis)
    const released = yield* Effect.acquireRelease(
      Effect.sync(() => fork("test/http/released.v3.ts", [JSON.stringify(shared)], onReleased())),
      (child) => Effect.sync(() => child.kill())
    )
    const [port] = yield* Effect.promise(() => once(released, "message"))
    const old = clientOf(sendTo(port))
    const headers = { vary: "x-a", etag: '"v1"' }
    const current = yield* siteOn(overNode, () => open(shared))((n) => numbered(headers)(`new ${n}`))
    const proxied = { "x-forwarded-host": "site.test", "x-forwarded-proto": "https" }
    const visit = ({ text }, url) => Effect.all([text(url), text(url, { "x-a": "1" }), text(url, proxied)])

    for (const [writer, reader, url, expected] of [
      [old, current, "/caf%C3%A9?q=1", ["old 1", "old 2", "old 3"]],
      [current, old, "/b", ["new 1", "new 2", "new 3"]]
    ]) {
      expect([yield* visit(writer, url), yield* visit(reader, url)]).toEqual([expected, expected])
    }
    yield* old.text("/b", {}, { method: "POST" })
    expect(yield* visit(current, "/b")).toEqual(["new 4", "new 5", "new 6"])
    yield* current.text("/caf%C3%A9?q=1", {}, { method: "POST" })
    expect(yield* visit(old, "/caf%C3%A9?q=1")).toEqual(["old 5", "old 6", "old 7"])
  })
})
