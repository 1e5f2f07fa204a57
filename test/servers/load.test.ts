import { Effect, Fiber } from "effect"
import { describe, expect, inject, onTestFinished, vi } from "vitest"
import { gives, holds, makeGate, TTL, unreachable, until } from "../../src/internal/conformance/kit.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { realSleep } from "../../src/internal/runtime/time.js"
import { runsOn } from "../support/combinations.js"
import { range } from "../support/observe.js"
import { live, started, wait } from "./support/effects.js"
import { redisCommand, startRedis } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { fleetStores, open, SERVERS, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const AT_ONCE = { concurrency: "unbounded" }
const LEASE_MILLIS = 200

const commandCounts = (server) =>
  wait(async () => {
    const info = await redisCommand(server, "INFO", "commandstats")
    await redisCommand(server, "CONFIG", "RESETSTAT")
    const counts = [...info.matchAll(/cmdstat_(\w+):calls=(\d+)/g)].map(([, name, calls]) => [name, Number(calls)])
    return { ...Object.fromEntries(counts), all: counts.reduce((sum, [, calls]) => sum + calls, 0) }
  })

/** The batch takes its leases, and then outlasts them. */
const slowBatch = (store, keys) =>
  Effect.all([
    store.getOrComputeMany(keys, (missing) => Effect.as(realSleep(2 * LEASE_MILLIS), missing), TTL),
    gives(
      store.getOrComputeMany(keys, () => unreachable, TTL),
      keys
    )
  ])

if (runsOn(4))
  live("a batch of 50,000 cold keys that outlasts leaseTtl is all stored, at a few commands a key", function* () {
    const server = yield* started(startRedis)
    const store = yield* open({ url: server.url, leaseTtl: LEASE_MILLIS })
    yield* slowBatch(store, range(50_000))
    // Each key's record is looked at and written twice, in scripts. The rest is shared.
    expect((yield* commandCounts(server)).all / 50_000).toBeLessThan(6)
    expect((yield* store.stats).storeErrors).toBe(0)
  })

live("the misses of one turn of the event loop share their commands", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url })
  yield* Effect.all([store.get("to connect"), commandCounts(server)])
  yield* Effect.forEach(range(30), (key) => store.getOrCompute(key, Effect.succeed(key), TTL), AT_ONCE)
  const { mget, eval: scripts } = yield* commandCounts(server)
  expect(mget + scripts).toBeLessThan(10)
})

describe.each(inTurns(Object.entries(fleetStores(inject("servers"))), 1))("on %s", (_, address) => {
  live("5,000 misses at once are all stored, with no error", function* () {
    const store = yield* open({ ...address, prefix: uniquePrefix() })
    const keys = range(5000)
    yield* Effect.forEach(keys, (key) => store.getOrCompute(key, Effect.succeed(key), TTL), AT_ONCE)
    expect((yield* store.stats).storeErrors).toBe(0)
    yield* gives(
      store.getOrComputeMany(keys, () => unreachable, TTL),
      keys
    )
    // Every other test's purge would have to scan them.
    yield* store.purge
  })

  live("a batch that outlasts leaseTtl is all stored", function* () {
    yield* slowBatch(yield* open({ ...address, prefix: uniquePrefix(), leaseTtl: LEASE_MILLIS }), range(1000))
  })
})

describe.each(["Redis", "Memcached"])("a holder that is cut off from %s", (name) => {
  const [start, describeStore] = SERVERS[name]

  live("loses its lease, and counts and logs that", function* (lines) {
    const server = yield* started(start)
    const proxy = yield* started(() => startProxy(server.port))
    const settings = { leaseTtl: LEASE_MILLIS, timeout: "20 seconds" }
    const [cutOff, other] = yield* Effect.all([proxy, server].map((to) => open({ ...describeStore(to), ...settings })))
    const gate = yield* makeGate
    const caller = yield* forkChild(cutOff.getOrCompute("k", gate.compute, TTL))
    yield* Effect.all([
      gate.started,
      wait(proxy.cut),
      gives(other.getOrCompute("k", Effect.succeed("new"), TTL), "new")
    ])
    yield* Effect.all([wait(proxy.heal), gate.end(Effect.succeed("old")), gives(Fiber.join(caller), "old")])
    yield* holds(cutOff, "k", "new")
    expect([(yield* cutOff.stats).storeErrors, lines]).toEqual([1, [expect.stringMatching(/lease was lost.*leaseTtl/)]])
  })
})

live("a lease whose end failed is not kept alive by those that were taken with it", function* () {
  const server = yield* started(startRedis)
  const description = { url: server.url, leaseTtl: LEASE_MILLIS, maxLeaseWait: "1 hour" }
  const [a, b] = yield* Effect.all([open(description), open(description)])
  const gates = [yield* makeGate, yield* makeGate]
  const ended = []
  const call = (gate, key) => Effect.map(a.getOrCompute(key, gate.compute, TTL), () => ended.push(key))
  yield* Effect.all([a.get("to connect"), forkChild(Effect.forEach(gates, call, AT_ONCE))])
  const limit = (bytes) => wait(() => redisCommand(server, "CONFIG", "SET", "maxmemory", bytes))
  yield* Effect.all([gates[0].started, gates[1].started, limit(1), gates[0].end(Effect.succeed("refused"))])
  yield* until(
    "the first has ended",
    Effect.sync(() => ended.length > 0)
  )
  yield* Effect.all([limit(0), gives(b.getOrCompute(0, Effect.succeed("b"), TTL), "b")])
})

live("the record and tokens of a long compute are kept for longer as it goes on", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url, leaseTtl: LEASE_MILLIS })
  const gate = yield* makeGate
  yield* Effect.all([forkChild(store.getOrCompute("k", gate.compute, { ttl: TTL, tags: ["t"] })), gate.started])
  const leastMillisLeft = wait(async () =>
    Math.min(...(await Promise.all(["e/:sk", "n/", "t/:st"].map((key) => redisCommand(server, "PTTL", `ecs:~${key}`)))))
  )
  expect(yield* leastMillisLeft).toBeLessThanOrEqual(30_000)
  const now = performance.now.bind(performance)
  const later = vi.spyOn(performance, "now").mockImplementation(() => now() + 20_000)
  onTestFinished(() => later.mockRestore())
  yield* until(
    "they are extended",
    Effect.map(leastMillisLeft, (millis) => millis > 60_000)
  )
})
