import { Effect } from "effect"
import { Store } from "effect-cache-store"
import { describe, expect, inject } from "vitest"
import { gives, holds, lacks, TTL, unreachable } from "../../src/internal/conformance/kit.js"
import { held, range } from "../support/observe.js"
import { live, started } from "./support/effects.js"
import { startDelayingProxy } from "./support/proxy.js"
import { open, uniquePrefix } from "./support/stores.js"

const { redis, memcached, postgres } = inject("servers")
const SERVERS = [
  ["Redis", 0, redis, ({ url }) => ({ url })],
  ["Memcached", 1, memcached[0], ({ address }) => ({ servers: [address] })],
  ["PostgreSQL", 2, postgres, ({ port }) => ({ postgres: { ...postgres, port } })]
]

const TAGGED = { ttl: TTL, tags: ["a", "b"] }
const KEYS = range(100)
const LONG = "x".repeat(10_000)
const one = Effect.succeed(1)
const stored = (store) => holds(store, "k", 1)
const gone = (store) => lacks(store, "k")
const page = (store, compute) => store.getOrCompute("k", compute, { ttl: TTL, inherit: true })

/** Each is made on a store that is empty but for what `before` does. `trips` are in the order of `SERVERS`. */
const CALLS = {
  "the first miss": { trips: [3, 5, 4], call: (store) => store.getOrCompute("k", one, TTL), after: stored },
  "a miss with new tags": { trips: [3, 5, 4], call: (store) => store.getOrCompute("k", one, TAGGED), after: stored },
  "a miss whose tokens have to be extended": {
    trips: [3, 5, 3],
    before: (store) => store.set("other", 1, { ...TAGGED, ttl: "10 seconds" }),
    call: (store) => store.getOrCompute("k", one, TAGGED),
    after: stored
  },
  "a miss of an entry whose tag was invalidated": {
    trips: [3, 5, 4],
    before: (store) => Effect.all([store.set("k", 0, TAGGED), store.invalidateTags(["a"])]),
    call: (store) => store.getOrCompute("k", one, TAGGED),
    after: stored
  },
  "a miss of an entry that is kept for staleIfError": {
    trips: [3, 5, 3],
    before: (store) => store.set("k", 0, { ...TAGGED, ttl: 0, staleIfError: TTL }),
    call: (store) => store.getOrCompute("k", one, TAGGED),
    after: stored
  },
  "a miss that adds a tag": {
    trips: [4, 7, 6],
    call: (store) => store.getOrCompute("k", Effect.as(Store.addTags(["a"]), 1), TTL),
    after: stored
  },
  "a batch of 100 misses, each with a tag of its own": {
    trips: [3, 5, 4],
    call: (store) => store.getOrComputeMany(KEYS, Effect.succeed, { ttl: TTL, tags: (key) => [`${key}`] }),
    after: (store) => gives(held(store, KEYS), KEYS)
  },
  "a hit whose call names the entry's tags": {
    trips: [1, 1, 1],
    before: (store) => store.set("k", 1, { ttl: TTL, tags: ["b", "a"] }),
    call: (store) => store.getOrCompute("k", unreachable, TAGGED)
  },
  "a hit on a page with 100 parts": {
    trips: [2, 2, 2],
    before: (store) => page(store, store.namespace("parts").getOrComputeMany(KEYS, Effect.succeed, TAGGED)),
    call: (store) => gives(page(store, unreachable), KEYS)
  },
  "a set with tags": { trips: [1, 2, 2], call: (store) => store.set("k", 1, TAGGED), after: stored },
  "a set whose tokens have to be extended": {
    trips: [1, 2, 2],
    before: (store) => store.set("other", 1, { ...TAGGED, ttl: "10 seconds" }),
    call: (store) => store.set("k", 1, TAGGED),
    after: stored
  },
  "a long set whose tokens the store knows": {
    trips: [1, 2, 2],
    before: (store) => store.set("other", 1, TAGGED),
    call: (store) => store.set("k", LONG, TAGGED),
    after: (store) => holds(store, "k", LONG)
  },
  "a set with a token that only a compute has seen": {
    trips: [2, 2, 2],
    before: (store) => store.getOrCompute("k", Effect.succeed(0), TAGGED),
    call: (store) => store.set("k", 1, TAGGED),
    after: stored
  },
  "a delete": {
    trips: [1, 1, 1],
    before: (store) => store.set("k", 1, TTL),
    call: (store) => store.delete("k"),
    after: gone
  },
  invalidateTags: {
    trips: [1, 2, 2],
    before: (store) => store.getOrCompute("k", one, TAGGED),
    call: (store) => store.invalidateTags(["a", "b", "c"]),
    after: gone
  }
}

describe.each(SERVERS)("round trips to %s", (_, column, server, describeStore) => {
  for (const [name, { trips, before, call, after }] of Object.entries(CALLS)) {
    live(`${name} takes ${trips[column]}`, function* () {
      const proxy = yield* started(() => startDelayingProxy(server.port))
      let least = Infinity
      // A busy machine can split a round trip in two, and never joins two.
      for (let attempt = 0; attempt < 10 && least > trips[column]; attempt++) {
        const store = yield* open({ ...describeStore(proxy), prefix: uniquePrefix(), timeout: "10 seconds" })
        yield* Effect.all([before?.(store) ?? Effect.void, store.get("to connect")])
        const stop = proxy.count()
        yield* call(store)
        least = Math.min(least, stop())
        yield* after?.(store) ?? Effect.void
      }
      expect(least).toBe(trips[column])
    })
  }
})
