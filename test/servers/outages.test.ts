import { Effect, Fiber } from "effect"
import { describe, expect, inject } from "vitest"
import { forkMisses, gives, holds, lacks, makeGate, TTL, times, until } from "../../src/internal/conformance/kit.js"
import { handleOf } from "../../src/internal/contract/handle.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { range } from "../support/observe.js"
import { cachingResumes, live, read, started, wait } from "./support/effects.js"
import { startMember } from "./support/fleet.js"
import { waitFor } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { open, SERVERS, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const AT_ONCE = { concurrency: "unbounded" }
const OUTAGES = { frozen: ["freeze", "thaw"], "killed and restarted": ["kill", "start"] }

describe.concurrent.each(Object.entries(SERVERS))("%s", (name, [start, describeStore]) => {
  for (const [outage, [begin, end]] of inTurns(Object.entries(OUTAGES), Object.keys(SERVERS).indexOf(name))) {
    live(`while it is ${outage}, callers compute once, other calls fail, and then caching resumes`, function* (lines) {
      const server = yield* started(start)
      const description = { ...describeStore(server), timeout: 300 }
      const store = yield* open(description)
      const other = yield* started(() => startMember(description))
      yield* cachingResumes(store)
      const [before, during] = [yield* makeGate, yield* makeGate]
      const underWay = yield* forkChild(store.getOrCompute("under way", before.compute, TTL))
      yield* Effect.all([before.started, wait(server[begin]), before.end(Effect.succeed("v"))])
      yield* gives(Fiber.join(underWay), "v")

      const callers = yield* forkMisses(store, 100, times(100, store.getOrCompute("k", during.compute, TTL)))
      yield* Effect.all([during.end(Effect.succeed("v")), gives(Fiber.join(callers), Array(100).fill("v"))])
      expect(during.runs()).toBe(1)
      yield* gives(
        wait(() => other.call("answer", "k", "other", TTL)),
        "other"
      )
      for (const call of [
        store.get("k"),
        store.set("k", 1, TTL),
        store.delete("k"),
        store.purge,
        store.invalidateTags(["t"]),
        store.refresh("k", Effect.void, TTL)
      ]) {
        expect((yield* Effect.flip(call)).reason).toMatch(/^(Timeout|Unavailable)$/)
      }
      // Were each to wait for its deadline, these would outlast the test.
      yield* gives(
        Effect.forEach(range(500), (key) => store.getOrCompute(key, Effect.succeed(key), TTL)),
        range(500)
      )
      expect(handleOf(store).engine.flights.isIdle).toBe(true)
      expect((yield* store.stats).storeErrors).toBeGreaterThan(500)
      expect(lines.length).toBeLessThan(10)
      // On Effect 3 a `PgClient` cannot be built while its server is down.
      const builtMeanwhile = name === "PostgreSQL" ? store : yield* open(description)

      yield* wait(server[end])
      yield* Effect.all([cachingResumes(store), cachingResumes(builtMeanwhile)])
      const resumes = async () =>
        (await other.call("answer", "back", Math.random(), TTL)) === (await other.call("answer", "back", 0, TTL))
      yield* wait(() => waitFor("the other process caches", resumes))
    })
  }
})

const { redis, memcached, postgres } = inject("servers")
const SHARED = { Redis: redis, Memcached: memcached[0], PostgreSQL: postgres }

describe.concurrent.each(Object.entries(SHARED))("%s, behind a network that is cut", (name, server) => {
  const [, describeStore] = SERVERS[name]

  live("a reply that comes after its timeout or interruption answers no later request", function* () {
    const prefix = uniquePrefix()
    const proxy = yield* started(() => startProxy(server.port))
    const store = yield* open({ ...describeStore(proxy), prefix, timeout: 300 })
    yield* until("it is filled", Effect.isSuccess(Effect.forEach(range(10), (key) => store.set(key, key, TTL))))
    proxy.cut()
    yield* Effect.ignore(Effect.timeout(store.get(0), 20))
    expect((yield* Effect.flip(store.get(1))).reason).toMatch(/Timeout|Unavailable/)
    proxy.heal()
    yield* cachingResumes(store)
    yield* Effect.forEach(range(10).reverse(), (key) => holds(store, key, key))
  })

  live("a result that reaches the server late does not undo a delete", function* () {
    const prefix = uniquePrefix()
    const proxy = yield* started(() => startProxy(server.port))
    const [cutOff, other] = yield* Effect.all([
      open({ ...describeStore(proxy), prefix, timeout: 300 }),
      open({ ...describeStore(server), prefix, timeout: "10 seconds" })
    ])
    yield* cachingResumes(cutOff)
    const gate = yield* makeGate
    const caller = yield* forkChild(cutOff.getOrCompute("k", gate.compute, TTL))
    yield* Effect.all([
      gate.started,
      wait(proxy.cut),
      gate.end(Effect.succeed("old")),
      Fiber.join(caller),
      other.delete("k")
    ])
    proxy.heal()
    yield* Effect.all([cachingResumes(cutOff), lacks(cutOff, "k")])
  })
})

describe.concurrent("Redis", () => {
  live("a connection to Redis that has gone silent is replaced", function* () {
    const proxy = yield* started(() => startProxy(redis.port))
    const store = yield* open({ url: proxy.url, prefix: uniquePrefix(), timeout: 200 })
    yield* cachingResumes(store)
    proxy.cutSome(() => true)
    expect((yield* Effect.flip(store.get("k"))).reason).toBe("Timeout")
    yield* cachingResumes(store)
  })
})

/** Nothing else runs meanwhile, not even the reading of sockets. */
const block = (millis) => Effect.sync(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis))

describe("a healthy server is not blamed", () => {
  // The shared servers are not always healthy by this measure: other files keep them busy.
  const ownServers = Effect.forEach(
    Object.values(SERVERS),
    ([start, describeStore]) => Effect.map(started(start), describeStore),
    AT_ONCE
  )
  const openAll = (stores, options) =>
    Effect.forEach(stores, (where) =>
      Effect.tap(open({ ...where, prefix: uniquePrefix(), ...options }), (store) => cachingResumes(store))
    )
  const errorCounts = (all) => Effect.forEach(all, (store) => Effect.map(store.stats, (stats) => stats.storeErrors))

  live("for a blocked event loop, whether the calls were sent or not, and no tier loses its copies", function* () {
    const stores = yield* ownServers
    const all = yield* openAll(stores, { timeout: 500 })
    const tier = yield* open({ ...stores[0], prefix: uniquePrefix(), timeout: 500, tiered: {} })
    const value = {}
    yield* Effect.all([cachingResumes(tier), tier.set("k", value, TTL)])
    const before = yield* errorCounts(all)
    const threeEach = Effect.all(
      all.flatMap((store) => range(3).map((key) => store.delete(key))),
      AT_ONCE
    )
    // The second is longer than a silent socket is kept.
    yield* Effect.all([threeEach, block(700)], AT_ONCE)
    yield* Effect.all([threeEach, Effect.andThen(nextTurn, block(3200))], AT_ONCE)
    yield* Effect.forEach(all, (store) => Effect.andThen(store.set("k", 1, TTL), holds(store, "k", 1)))
    yield* gives(errorCounts(all), before)
    expect(yield* read(tier)).toBe(value)
  })
})
