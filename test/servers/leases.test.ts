import { Effect, Fiber } from "effect"
import { describe, expect, inject } from "vitest"
import {
  comesToHold,
  failsWith,
  forkMisses,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  TTL,
  unreachable,
  until
} from "../../src/internal/conformance/kit.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { range } from "../support/observe.js"
import { live } from "./support/effects.js"
import { LINKED, throughLinks } from "./support/links.js"
import { startProxy } from "./support/proxy.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

describe.each(inTurns(Object.entries(fleetStores(inject("servers"))), 1))("two stores on %s", (_, address) => {
  /** A lease that is not ended properly would outlast the test. */
  const pair = (options = {}) => {
    const description = {
      ...address,
      prefix: uniquePrefix(),
      leaseTtl: "1 hour",
      maxLeaseWait: "1 hour",
      timeout: "10 seconds",
      ...options
    }
    return Effect.all([open(description), open(description)])
  }
  const computing = (store, key, options = TTL) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const caller = yield* forkChild(store.getOrCompute(key, gate.compute, options))
      yield* gate.started
      return { gate, caller }
    })

  live("a waiter takes over when the holder's compute fails, or is interrupted", function* () {
    const [a, b] = yield* pair()
    const endings = [({ gate }) => gate.end(Effect.fail("no")), ({ caller }) => Fiber.interrupt(caller)]
    for (const [key, end] of endings.entries()) {
      const holder = yield* computing(a, key)
      const waiter = yield* forkMisses(b, 1, b.getOrCompute(key, Effect.succeed("b"), TTL))
      yield* Effect.all([end(holder), gives(Fiber.join(waiter), "b"), holds(a, key, "b")])
    }
  })

  live("after maxLeaseWait a waiter computes without storing", function* () {
    const [a, b] = yield* pair({ maxLeaseWait: 50 })
    const { gate } = yield* computing(a, "k")
    yield* Effect.all([gives(b.getOrCompute("k", Effect.succeed("b"), TTL), "b"), lacks(a, "k")])
    yield* Effect.all([gate.end(Effect.succeed("a")), comesToHold(b, "k", "a")])
  })

  live("a waiter computes without storing once the lease has changed hands twice with no result", function* () {
    const prefix = uniquePrefix()
    const [[a, b], [waiter]] = [yield* pair({ prefix }), yield* pair({ prefix })]
    // A refresh takes the lease from its holder in one step, as a newer caller does between two of the waiter's polls.
    const takeOver = (store) =>
      Effect.flatMap(makeGate, (gate) => Effect.as(forkUntil(gate, store.refresh("k", gate.compute, TTL)), gate))
    yield* takeOver(a)
    const patient = yield* forkMisses(waiter, 1, waiter.getOrCompute("k", unreachable, TTL))
    yield* Effect.sleep(100)
    const second = yield* takeOver(b)
    yield* Effect.all([Effect.sleep(400), second.end(Effect.succeed("second")), gives(Fiber.join(patient), "second")])

    yield* Effect.all([a.delete("k"), takeOver(a)])
    const forEver = Effect.forever(Effect.forEach([b, a], (store) => Effect.delay(takeOver(store), 20)))
    yield* gives(Effect.raceFirst(waiter.getOrCompute("k", Effect.succeed("own"), TTL), forEver), "own")
    yield* lacks(waiter, "k")
  })

  live("a batch publishes the keys it leased before it waits for the rest", function* () {
    const [a, b] = yield* pair()
    const { gate } = yield* computing(a, 2)
    const batch = yield* forkChild(b.getOrComputeMany([1, 2, 3], Effect.succeed, TTL))
    yield* Effect.all([comesToHold(a, 1, 1), comesToHold(a, 3, 3), gate.end(Effect.succeed("a"))])
    yield* gives(Fiber.join(batch), [1, "a", 3])
  })

  live("a stale entry stays readable while one store refreshes it, and if that fails", function* () {
    const [a, b] = yield* pair()
    yield* a.set("k", "old", { ttl: 0, staleWhileRevalidate: TTL })
    const { gate } = yield* computing(a, "k")
    yield* gives(Effect.replicateEffect(b.getOrCompute("k", unreachable, TTL), 20), Array(20).fill("old"))
    expect((yield* b.stats).computes).toBe(0)
    yield* gate.end(Effect.fail("no"))
    yield* gives(b.getOrCompute("k", Effect.fail("no"), TTL), "old")
    yield* until(
      "b has refreshed it",
      Effect.map(b.getOrCompute("k", Effect.succeed("new"), TTL), (value) => value === "new")
    )
  })

  live("a refresh takes the lease from another store", function* () {
    const [a, b] = yield* pair()
    const { gate, caller } = yield* computing(a, "k")
    yield* Effect.all([b.refresh("k", Effect.succeed("new"), TTL), gate.end(Effect.succeed("old")), Fiber.join(caller)])
    yield* holds(a, "k", "new")
  })

  live(
    "a failure from before another store's delete is neither shared with later callers nor remembered",
    function* () {
      const [a, b] = yield* pair()
      const options = { ttl: TTL, failureTtl: TTL }
      const { gate, caller } = yield* computing(a, "k", options)
      yield* b.delete("k")
      const later = yield* forkMisses(a, 1, a.getOrCompute("k", Effect.succeed("new"), options))
      yield* Effect.all([
        gate.end(Effect.fail("no")),
        failsWith(Fiber.join(caller), "no"),
        gives(Fiber.join(later), "new")
      ])
    }
  )

  live("a local delete does not hide another store's earlier one from a caller who came between", function* () {
    const [a, b] = yield* pair()
    const { gate } = yield* computing(a, "k")
    yield* b.delete("k")
    const between = yield* forkMisses(a, 1, a.getOrCompute("k", Effect.succeed("new"), TTL))
    yield* Effect.all([a.delete("k"), gate.end(Effect.succeed("old")), gives(Fiber.join(between), "new")])
  })

  live("thousands of keys in overlapping batches are each computed once", function* () {
    const [a, b] = yield* pair()
    const computed = []
    const batch = (store, keys) =>
      gives(
        store.getOrComputeMany(keys, (missing) => Effect.sync(() => computed.push(...missing) && missing), {
          ttl: TTL,
          tags: (key) => [`${key}`]
        }),
        keys
      )
    yield* Effect.all([batch(a, range(1500)), batch(b, range(1500).reverse())], { concurrency: 2 })
    expect(computed).toHaveLength(1500)
    // Every other test's purge would have to scan them.
    yield* Effect.all([a.invalidateTags(range(1500).map(String)), a.purge])
  })

  live("stores whose prefixes nest do not meet", function* () {
    const prefix = uniquePrefix()
    const [outer, inner] = yield* Effect.all([
      open({ ...address, prefix }),
      open({ ...address, prefix: `${prefix}:e` })
    ])
    const options = { ttl: TTL, tags: ["t"] }
    yield* Effect.all([inner.set("k", 1, options), lacks(outer, "k"), outer.purge, outer.invalidateTags(["t"])])
    yield* holds(inner, "k", 1)
  })
})

describe.each(LINKED)("on %s", (kind) => {
  live("a waiter's polls do not download the stale entry again, and still see the lease end", function* () {
    let [requests, downloaded] = [0, 0]
    const count = (to, bytes, isAnswer) => {
      if (isAnswer) downloaded += bytes.length
      else requests++
      to.write(bytes)
    }
    const options = { prefix: uniquePrefix(), leaseTtl: "1 hour", maxLeaseWait: "1 hour", timeout: "10 seconds" }
    const [holder, waiter] = yield* Effect.forEach([undefined, count], (forward) =>
      Effect.flatMap(
        throughLinks(kind, inject("servers"), (port) => startProxy(port, forward)),
        (description) => open({ ...description, ...options })
      )
    )
    const stale = "x".repeat(600_000)
    const endings = {
      result: (gate) => gate.end(Effect.succeed("new")),
      failure: (gate) => gate.end(Effect.fail("no")),
      set: () => holder.set("set", "new", TTL),
      tag: () => holder.invalidateTags(["tag"])
    }
    for (const [key, end] of Object.entries(endings)) {
      const lifetime = { ttl: TTL, tags: [key] }
      yield* holder.set(key, stale, { ...lifetime, ttl: 0, staleIfError: TTL })
      const gate = yield* makeGate
      yield* forkUntil(gate, holder.getOrCompute(key, gate.compute, lifetime))
      const start = downloaded
      yield* waiter.peek(key)
      const [oneRead, before] = [downloaded - start, downloaded]
      const caller = yield* forkMisses(waiter, 1, waiter.getOrCompute(key, Effect.succeed("new"), lifetime))
      const polled = requests + 12
      yield* until(
        "it has polled several times",
        Effect.sync(() => requests > polled)
      )
      expect((downloaded - before) / oneRead).toBeCloseTo(1, 1)
      yield* Effect.all([end(gate), gives(Fiber.join(caller), "new")])
    }
  })
})
