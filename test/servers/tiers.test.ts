import { Effect, Option } from "effect"
import { describe, expect, inject } from "vitest"
import { gives, TTL, until } from "../../src/internal/conformance/kit.js"
import { live, started } from "./support/effects.js"
import { startProxy } from "./support/proxy.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"

const servers = inject("servers")
const stores = fleetStores(servers)
const tiered = { localTtl: "1 hour" }

const read = (store) => Effect.map(store.get("k"), Option.getOrUndefined)
const comesToRead = (store, value) =>
  until(`it reads ${value}`, Effect.match(read(store), { onSuccess: (got) => got === value, onFailure: () => false }))
/** Only a local copy is the same object twice. */
const comesToCopy = (store) =>
  until(
    "it has a local copy",
    Effect.zipWith(read(store), read(store), (a, b) => a !== undefined && a === b)
  )

describe.each(["Redis", "Redis Cluster"])("a tier over %s", (name) => {
  live("hears of every change, from another tier or a plain store", function* () {
    const description = { ...stores[name], prefix: uniquePrefix() }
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
    open({ ...stores.Redis, prefix })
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
  const description = { ...stores.Memcached, prefix: uniquePrefix() }
  const [tier, writer] = yield* Effect.all([open({ ...description, tiered: { localTtl: 200 } }), open(description)])
  yield* Effect.all([writer.set("k", {}, TTL), comesToCopy(tier), writer.delete("k"), Effect.sleep(201)])
  yield* gives(read(tier), undefined)
})
