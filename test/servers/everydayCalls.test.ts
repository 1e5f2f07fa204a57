/** What `Conformance` cannot show of `touch`, `expire`, `inspect` and the `Many` calls: two stores, and real time. */
import { Effect, Option } from "effect"
import { describe, expect, inject } from "vitest"
import { gives, holds, infoOf, lacks, TTL, until } from "../../src/internal/conformance/kit.js"
import { held, range } from "../support/observe.js"
import { comesToCopy, comesToRead, live, read, started } from "./support/effects.js"
import { startDelayingProxy } from "./support/proxy.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"

const servers = inject("servers")
const stores = fleetStores(servers)
const AT_ONCE = { concurrency: "unbounded" }
const tiered = { localTtl: "1 hour" }
const timeout = "10 seconds"

describe.each(Object.keys(stores))("%s", (name) => {
  const openAll = (...variations) => {
    const prefix = uniquePrefix()
    return Effect.forEach(variations, (variation) => open({ ...stores[name], prefix, timeout, ...variation }))
  }

  live("a logout beats the touches of another store, wherever it falls among them", function* () {
    const [one, other] = yield* openAll({}, {})
    const keys = range(20)
    yield* one.setMany(
      keys.map((key) => [key, "session"]),
      TTL
    )
    const keepAlive = (key) => Effect.forEach(range(4), (step) => one.touch(key, `${20 + step} minutes`))
    const logOut = (key) => Effect.andThen(Effect.replicateEffect(other.peek(key), key % 5), other.delete(key))
    yield* Effect.forEach(keys, (key) => Effect.all([keepAlive(key), logOut(key)], AT_ONCE), AT_ONCE)
    yield* gives(held(one, keys), [])
  })

  live("the server keeps a touched entry, and its tag, past the time that it was first given", function* () {
    const [store] = yield* openAll({})
    const brief = { ttl: 500, tags: ["t"] }
    yield* until("it is touched in time", Effect.andThen(store.set("k", "v", brief), store.touch("k", TTL)))
    yield* store.set("untouched", "v", brief)
    yield* until("the other is gone", Effect.map(store.peek("untouched"), Option.isNone))
    yield* Effect.all([holds(store, "k", "v"), store.invalidateTags(["t"]), lacks(store, "k")])
  })

  if (name === "Memcached") return

  live("a tier keeps its copy through a touch, and drops it when another store ends its freshness", function* () {
    const [tier, other] = yield* openAll({ tiered }, {})
    for (const change of [other.expire("k"), other.touch("k", 0), other.deleteMany(["k"])]) {
      yield* Effect.all([other.set("k", {}, { ttl: TTL, staleIfError: TTL }), comesToCopy(tier)])
      yield* Effect.all([change, comesToRead(tier, undefined)])
    }
    yield* Effect.all([tier.set("k", {}, TTL), comesToCopy(tier)])
    const touchAndRead = Effect.all([read(tier), tier.touch("k", "2 hours"), read(tier)])
    yield* until(
      "the copy stays",
      Effect.map(touchAndRead, ([before, , after]) => before === after)
    )
    const { freshUntilMillis, storedAtMillis } = yield* infoOf(tier, "k")
    expect(freshUntilMillis - storedAtMillis).toBeGreaterThanOrEqual(2 * 3_600_000)
  })
})

const ENTRIES = range(100).map((key) => [key, key])

describe.each([
  ["Redis", servers.redis, ({ url }) => ({ url }), { getMany: 1, setMany: 1, deleteMany: 1 }],
  [
    "Memcached",
    servers.memcached[0],
    ({ address }) => ({ servers: [address] }),
    { getMany: 1, setMany: 2, deleteMany: 1 }
  ]
])("round trips to %s", (_, server, describeStore, trips) => {
  live("100 keys take as many as one", function* () {
    const proxy = yield* started(() => startDelayingProxy(server.port))
    const store = yield* open({ ...describeStore(proxy), prefix: uniquePrefix(), timeout })
    yield* store.set("to connect", 1, TTL)
    const calls = {
      setMany: store.setMany(ENTRIES, TTL),
      getMany: gives(store.getMany(range(100)), range(100).map(Option.some)),
      deleteMany: store.deleteMany(range(100))
    }
    for (const [name, call] of Object.entries(calls)) {
      let least = Infinity
      // A busy machine can split a round trip in two, and never joins two.
      for (let attempt = 0; attempt < 10 && least > trips[name]; attempt++) {
        const stop = proxy.count()
        yield* call
        least = Math.min(least, stop())
      }
      expect(least, name).toBeLessThanOrEqual(trips[name])
    }
  })
})
