import { Effect } from "effect"
import { describe, expect, inject } from "vitest"
import { holds, lacks, TTL } from "../../src/internal/conformance/kit.js"
import { placement } from "../../src/internal/stores/memcached/placement.js"
import { Slots } from "../../src/internal/stores/redis/slots.js"
import { range } from "../support/observe.js"
import { live, started, wait } from "./support/effects.js"
import { group, redisCommand, startCluster, startMemcached } from "./support/processes.js"
import { open, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const { cluster } = inject("servers")
const AT_ONCE = { concurrency: "unbounded" }
const slotOf = (node, key) => redisCommand(node, "CLUSTER", "KEYSLOT", key)

/** How to start three nodes, describe a store on them, and tell which has a key. */
const FLEETS = {
  "Redis Cluster": [
    () => startCluster("--cluster-require-full-coverage", "no"),
    (addresses) => ({ cluster: addresses }),
    () => (key) => [5461, 10923, 16384].findIndex((end) => new Slots("ecs:~").of(key) < end)
  ],
  Memcached: [
    async () => group(await Promise.all(range(3).map(() => startMemcached()))),
    (addresses) => ({ servers: addresses }),
    placement
  ]
}

describe.concurrent.each(Object.entries(FLEETS))("%s", (name, [start, describeStore, placeAmong]) => {
  for (const [outage, action] of inTurns(
    Object.entries({ dead: "kill", frozen: "freeze" }),
    Object.keys(FLEETS).indexOf(name)
  )) {
    live(`while one of three nodes is ${outage}, the keys of the others are cached, set and deleted`, function* () {
      const { nodes } = yield* started(start)
      const addresses = nodes.map(({ address }) => address)
      const place = placeAmong(addresses)
      const down = (place("n/") + 1) % 3
      const store = yield* open({ ...describeStore(addresses), timeout: 500 })
      const isDown = (key) => place(`e/:n${key}`) === down
      const [lost, kept] = [range(90).filter(isDown), range(90).filter((key) => !isDown(key))]
      yield* Effect.all([store.getOrComputeMany(range(20).map(String), Effect.succeed, TTL), wait(nodes[down][action])])

      yield* Effect.forEach(range(90), (key) => store.getOrCompute(key, Effect.succeed(key), TTL), AT_ONCE)
      const errors = yield* Effect.forEach(lost, (key) => Effect.flip(store.delete(key)), AT_ONCE)
      for (const { message } of errors) expect(message).toContain(addresses[down])
      for (const key of kept) {
        yield* Effect.all([holds(store, key, key), store.delete(key), lacks(store, key)])
        yield* Effect.all([store.set(key, "set", TTL), holds(store, key, "set")])
      }
    })
  }
})

live("under any prefix, a key's slot is the cluster's own, and any slot can be steered to", function* () {
  for (const prefix of ["ecs:~", "é{shop}:~", "{}{a}:~", "a{b:~", "a}b:~"]) {
    const slots = new Slots(prefix)
    const home = slots.of("e/cards/:n7")
    const keys = ["e/cards/:n7", `k/cards/:n7#${slots.steer("k/cards/:n7#", home)}`]
    expect(yield* wait(() => Promise.all(keys.map((key) => slotOf(cluster[0], prefix + key))))).toEqual([home, home])
  }
  const slots = new Slots("ecs:~")
  expect(range(16_384).filter((slot) => slots.of(`l:${slots.steer("l:", slot)}`) !== slot)).toEqual([])
})

live("a cluster works under a prefix with a hash tag, or with half of one", function* () {
  for (const end of ["{shop}", "{", "{}"]) {
    const store = yield* open({ cluster: cluster.map(({ address }) => address), prefix: uniquePrefix() + end })
    const options = { ttl: TTL, tags: ["t"] }
    yield* Effect.all([store.getOrCompute("k", Effect.succeed(1), options), holds(store, "k", 1)])
    yield* Effect.all([store.refresh("k", Effect.succeed(2), options), holds(store, "k", 2)])
    yield* Effect.all([store.invalidateTags(["t"]), lacks(store, "k"), store.delete("k"), store.purge])
  }
})
