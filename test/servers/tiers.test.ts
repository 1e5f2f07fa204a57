import { Effect, Fiber, Layer } from "effect"
import { LRUStore, Store, TieredStore } from "effect-cache-store"
import { describe, expect, inject } from "vitest"
import { diesWith, gives, makeGate, TTL, until } from "../../src/internal/conformance/kit.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { adjustClock } from "../../src/internal/runtime/testing.js"
import { testClockLayer } from "../support/major.js"
import { cachingResumes, comesToCopy, comesToRead, live, read, started, wait } from "./support/effects.js"
import { freePort, HOST, startRedis } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { fleetStores, layerOf, open, SERVERS, uniquePrefix } from "./support/stores.js"

const servers = inject("servers")
const stores = fleetStores(servers)
const tiered = { localTtl: "1 hour" }

describe.each(["Redis", "Redis Cluster", "PostgreSQL"])("a tier over %s", (name) => {
  live("hears of every change, from another tier or a plain store", function* () {
    const description = { ...stores[name], prefix: uniquePrefix(), timeout: "10 seconds" }
    const tier = (yield* open({ ...description, tiered })).namespace("n")
    for (const root of [yield* open(description), yield* open({ ...description, tiered })]) {
      const writer = root.namespace("n")
      const changes = [
        [writer.set("k", "new", TTL), "new"],
        [writer.refresh("k", Effect.succeed("new"), TTL), "new"],
        [writer.delete("k")],
        [root.purge],
        [root.invalidateTags(["t"])]
      ]
      for (const [change, value] of changes) {
        yield* Effect.all([
          writer.set("k", {}, { ttl: TTL, tags: ["t"] }),
          comesToCopy(tier),
          change,
          comesToRead(tier, value)
        ])
      }
    }
  })

  live("keeps its own writes, and gives equal values from the miss, the local hit and the remote hit", function* () {
    const description = { ...stores[name], prefix: uniquePrefix(), tiered, timeout: "10 seconds" }
    const [one, other] = yield* Effect.all([open(description), open(description)])
    const value = { date: new Date(1), big: 1n, bytes: new Uint8Array([1]) }
    yield* gives(one.getOrCompute("k", Effect.succeed(value), TTL), value)
    yield* gives(read(other), value)
    expect(yield* read(one)).toBe(value)
  })
})

live("a tier that is cut off stops serving its copies, and has none when it is back", function* () {
  const prefix = uniquePrefix()
  const proxy = yield* started(() => startProxy(servers.redis.port))
  const [tier, writer] = yield* Effect.all([
    open({ url: proxy.url, prefix, tiered, timeout: 300 }),
    open({ ...stores.Redis, prefix, timeout: "10 seconds" })
  ])
  yield* Effect.all([writer.set("k", ["old"], TTL), comesToCopy(tier)])
  proxy.cut()
  yield* Effect.all([writer.set("k", ["new"], TTL), until("it bypasses its copy", Effect.isFailure(read(tier)))])
  proxy.drop()
  proxy.heal()
  yield* until("it is back", Effect.isSuccess(read(tier)))
  yield* Effect.all([gives(read(tier), ["new"]), comesToCopy(tier)])
})

live("a tier over Memcached lags for no longer than localTtl", function* () {
  const description = { ...stores.Memcached, prefix: uniquePrefix(), timeout: "10 seconds" }
  const [tier, writer] = yield* Effect.all([open({ ...description, tiered: { localTtl: 200 } }), open(description)])
  yield* Effect.all([writer.set("k", {}, TTL), comesToCopy(tier), writer.delete("k"), Effect.sleep(201)])
  yield* gives(read(tier), undefined)
})

describe("a copy of an entry that was built from another", () => {
  const nested = (description) =>
    TieredStore.make({
      local: LRUStore.layer({ maxSize: 100 }),
      remote: layerOf({ ...description, tiered }),
      ...tiered
    })
  const CHANGES = {
    set: (cards) => cards.set(1, "new", TTL),
    refreshed: (cards) => cards.refresh(1, Effect.succeed("new"), TTL),
    deleted: (cards) => cards.delete(1),
    purged: (cards) => cards.purge,
    "invalidated by tag": (cards) => cards.invalidateTags(["card"])
  }
  const pageOf = (store, id) => {
    const card = store
      .namespace("cards")
      .getOrCompute(id, Effect.succeed("old"), { ttl: TTL, tags: id === 1 ? ["card"] : [] })
    const page = Effect.map(card, (card) => ({ card }))
    return store.namespace("pages").getOrCompute(id, page, { ttl: TTL, inherit: true })
  }

  for (const [changed, change] of Object.entries(CHANGES)) {
    live(`goes when that is ${changed}: at once in its own process, and by message in another`, function* () {
      const description = { ...stores.Redis, prefix: uniquePrefix(), timeout: "10 seconds" }
      const [own, other] = yield* Effect.all([nested(description), open({ ...description, tiered })])
      const [ownPages, otherPages] = [own.namespace("pages"), other.namespace("pages")]
      const [page, unrelated] = yield* Effect.all([pageOf(own, 1), pageOf(own, 2)])
      expect(yield* read(ownPages, 1)).toBe(page)
      yield* Effect.all([comesToCopy(otherPages, 1), change(own.namespace("cards"))])
      yield* Effect.all([gives(read(ownPages, 1), undefined), comesToRead(otherPages, undefined, 1)])
      if (changed !== "purged") expect(yield* read(ownPages, 2)).toBe(unrelated)
    })
  }
})

live("an entry that inherits is not built from a copy that lags", function* () {
  const description = { ...stores.Memcached, prefix: uniquePrefix(), timeout: "10 seconds" }
  const [tier, writer] = yield* Effect.all([open({ ...description, tiered }), open(description)])
  yield* Effect.all([tier.set("k", "old", TTL), writer.set("k", "new", TTL), gives(read(tier), "old")])
  yield* gives(tier.getOrCompute("page", read(tier), { ttl: TTL, inherit: true }), "new")
})

live("closing a tiered store calls no onRemove, and leaves no copy in a local store that lives on", function* () {
  const removed = []
  const options = { maxSize: 10, onRemove: (key) => void removed.push(key) }
  const lasting = yield* LRUStore.make(options)
  for (const local of [LRUStore.layer(options), Layer.succeed(Store.Store, lasting)]) {
    for (const where of [stores.Redis, stores.Memcached]) {
      const remote = layerOf({ ...where, prefix: uniquePrefix(), timeout: "10 seconds" })
      const tier = yield* Effect.scoped(
        Effect.tap(TieredStore.make({ local, remote }), (tier) =>
          Effect.all([tier.set("k", {}, TTL), comesToCopy(tier)])
        )
      )
      expect((yield* Effect.flip(tier.get("k"))).reason).toBe("Unavailable")
    }
  }
  expect(removed).toEqual([])
})

describe.concurrent("outageTtl", () => {
  /** Each compute gives the next number. */
  const counting = (store) => {
    let computes = 0
    return (key, options = TTL) =>
      store.getOrCompute(
        key,
        Effect.sync(() => ++computes),
        options
      )
  }

  for (const name of ["Redis", "Memcached", "PostgreSQL"]) {
    live(`while ${name} is down the tier takes the load, obeys this process, and then starts empty`, function* () {
      const [start, describeStore] = SERVERS[name]
      const server = yield* started(start)
      const store = yield* open({ ...describeStore(server), tiered: { outageTtl: "1 hour" } })
      const without = yield* open({ ...describeStore(server), tiered })
      yield* Effect.all([cachingResumes(store), wait(server.kill)])
      const ask = counting(store)
      const tagged = { ttl: TTL, tags: ["t"] }
      yield* gives(Effect.replicateEffect(counting(without)("k"), 3), [1, 2, 3])
      // The wait spans several attempts to subscribe and to read.
      yield* gives(Effect.all([ask("k", tagged), Effect.delay(ask("k", tagged), 500)]), [1, 1])
      for (const [at, change] of [
        store.delete("k"),
        store.set("k", 0, TTL),
        store.invalidateTags(["t"]),
        store.purge
      ].entries()) {
        yield* Effect.flip(change)
        yield* gives(Effect.replicateEffect(ask("k", tagged), 2), [at + 2, at + 2])
      }
      const gate = yield* makeGate
      const outdated = yield* forkChild(store.getOrCompute("raced", gate.compute, TTL))
      yield* Effect.all([
        gate.started,
        Effect.flip(store.delete("raced")),
        gate.end(Effect.succeed(0)),
        Fiber.join(outdated)
      ])
      yield* gives(ask("raced"), 6)

      yield* Effect.all([wait(server.start), comesToRead(store, undefined), cachingResumes(store)])
    })
  }

  live("a value that is kept while Redis is frozen outlasts the tier's subscription, in a batch too", function* () {
    const server = yield* started(startRedis)
    const store = yield* open({ url: server.url, timeout: 200, tiered: { outageTtl: "1 hour" } })
    yield* Effect.all([cachingResumes(store), wait(server.freeze)])
    const askMany = (value) => store.getOrComputeMany([1, 2], (keys) => Effect.succeed(keys.map(() => value)), TTL)
    yield* Effect.all([askMany("kept"), Effect.sleep(600), gives(askMany("again"), ["kept", "kept"])])
    yield* Effect.all([wait(server.thaw), comesToRead(store, undefined, 1)])
  })

  live("a value is kept for outageTtl, and no longer than its own ttl", function* () {
    const url = `redis://${HOST}:${yield* wait(freePort)}`
    const test = Effect.gen(function* () {
      const ask = counting(yield* open({ url, tiered: { outageTtl: "10 seconds", localTtl: "1 second" } }))
      const both = Effect.all([ask("long"), ask("short", "4 seconds")])
      for (const [millis, expected] of [
        [0, [1, 2]],
        [3999, [1, 2]],
        [1, [1, 3]],
        [6000, [4, 5]]
      ]) {
        yield* Effect.andThen(adjustClock(millis), gives(both, expected))
      }
    })
    yield* Effect.provide(test, testClockLayer)
  })

  live("a server that answers, and refuses to store, is no outage", function* () {
    const server = yield* started(() => startRedis("--maxmemory", 1))
    const ask = counting(yield* open({ url: server.url, timeout: "10 seconds", tiered: { outageTtl: "1 hour" } }))
    yield* gives(Effect.replicateEffect(ask("k"), 2), [1, 2])
  })

  live("has to be a duration of zero or more", function* () {
    for (const outageTtl of [-1, "soon"]) {
      yield* diesWith(open({ ...stores.Redis, tiered: { outageTtl } }), /TieredStore: outageTtl must be/)
    }
  })
})
