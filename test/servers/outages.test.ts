import { Effect, Fiber } from "effect"
import { describe, expect } from "vitest"
import { forkMisses, gives, holds, lacks, makeGate, TTL, times, until } from "../../src/internal/conformance/kit.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { range } from "../support/observe.js"
import { live, started, wait } from "./support/effects.js"
import { startMember } from "./support/fleet.js"
import { startSentinel, waitFor } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { open, SERVERS } from "./support/stores.js"

const OUTAGES = { frozen: ["freeze", "thaw"], "killed and restarted": ["kill", "start"] }

const cachingResumes = (store) => {
  const key = Math.random()
  const isCached = Effect.andThen(
    store.getOrCompute(key, Effect.void, TTL),
    Effect.isSuccess(Effect.flatten(store.get(key)))
  )
  return until("caching resumes", isCached)
}

describe.each(Object.entries(SERVERS))("%s", (_, [start, describeStore]) => {
  for (const [outage, [begin, end]] of Object.entries(OUTAGES)) {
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
      // Were each to wait for its deadline, these would take ten minutes.
      yield* gives(
        Effect.forEach(range(2000), (key) => store.getOrCompute(key, Effect.succeed(key), TTL)),
        range(2000)
      )
      expect(store.site.engine.flights.runs.size).toBe(0)
      expect((yield* store.stats).storeErrors).toBeGreaterThan(2000)
      expect(lines.length).toBeLessThan(10)
      const builtMeanwhile = yield* open(description)

      yield* wait(server[end])
      yield* Effect.all([cachingResumes(store), cachingResumes(builtMeanwhile)])
      const resumes = async () =>
        (await other.call("answer", "back", Math.random(), TTL)) === (await other.call("answer", "back", 0, TTL))
      yield* wait(() => waitFor("the other process caches", resumes))
    })
  }
})

describe.each(["Redis", "Memcached"])("%s, behind a network that is cut", (name) => {
  const [start, describeStore] = SERVERS[name]

  live("a reply that comes after its timeout or interruption answers no later request", function* () {
    const server = yield* started(start)
    const proxy = yield* started(() => startProxy(server.port))
    const store = yield* open({ ...describeStore(proxy), timeout: 300 })
    yield* until("it is filled", Effect.isSuccess(Effect.forEach(range(10), (key) => store.set(key, key, TTL))))
    proxy.cut()
    yield* Effect.ignore(Effect.timeout(store.get(0), 20))
    expect((yield* Effect.flip(store.get(1))).reason).toMatch(/Timeout|Unavailable/)
    proxy.heal()
    yield* cachingResumes(store)
    yield* Effect.forEach(range(10).reverse(), (key) => holds(store, key, key))
  })

  live("a result that reaches the server late does not undo a delete", function* () {
    const server = yield* started(start)
    const proxy = yield* started(() => startProxy(server.port))
    const [cutOff, other] = yield* Effect.all([
      open({ ...describeStore(proxy), timeout: 300 }),
      open(describeStore(server))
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

live("caching resumes on the replica after a Sentinel failover, through a tier too", function* () {
  const servers = yield* started(startSentinel)
  const description = { sentinelPort: servers.sentinel.port, timeout: 300 }
  const [store, tier] = yield* Effect.all([open(description), open({ ...description, tiered: { localTtl: "1 hour" } })])
  yield* Effect.all([cachingResumes(store), cachingResumes(tier), wait(servers.primary.kill)])
  yield* gives(store.getOrCompute("k", Effect.succeed("meanwhile"), 0), "meanwhile")
  yield* Effect.all([cachingResumes(store), cachingResumes(tier)])
  yield* Effect.all([store.set("k", "old", TTL), gives(Effect.flatten(tier.get("k")), "old"), store.delete("k")])
  yield* until("the tier has heard", Effect.isFailure(Effect.flatten(tier.get("k"))))
})
