/** The tokens and the log by which a server tells a compute of invalidations that it could not have known to watch. */
import { Effect, Fiber } from "effect"
import { Store } from "effect-cache-store"
import { describe, expect, inject } from "vitest"
import { forkMisses, gives, holds, lacks, makeGate, TTL, until } from "../../src/internal/conformance/kit.js"
import { LOG_REACH } from "../../src/internal/remote/fleet/tagLog.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { fixture } from "../support/fixtures.js"
import { range } from "../support/observe.js"
import { live, started, wait } from "./support/effects.js"
import { memcachedCommand } from "./support/memcached.js"
import { redisCommand } from "./support/processes.js"
import { fleetStores, open, SERVERS, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const INHERIT = { ttl: TTL, inherit: true }
const tagged = (value) => Effect.as(Store.addTags(["t"]), value)
const unrelated = (count, round = 0) => range(count).map((at) => `unrelated ${round} ${at}`)

describe.each(inTurns(Object.entries(fleetStores(inject("servers")))))("two stores on %s", (_, address) => {
  const pair = () => {
    const description = { ...address, prefix: uniquePrefix(), timeout: "20 seconds" }
    return Effect.all([open(description), open(description)])
  }

  live(
    "hundreds of unrelated invalidations leave a compute that adds a tag alone, and one of its own does not",
    function* () {
      const [a, b] = yield* pair()
      const noise = Effect.forEach(unrelated(300), (tag) => b.invalidateTags([tag]), { concurrency: 50 })
      yield* a.getOrCompute("kept", Effect.andThen(noise, tagged(1)), TTL)
      yield* holds(b, "kept", 1)
      const outdated = Effect.andThen(Effect.all([b.invalidateTags(["t"]), noise]), tagged(1))
      yield* Effect.all([gives(a.getOrCompute("dropped", outdated, TTL), 1), lacks(b, "dropped"), lacks(b, "kept")])
      yield* Effect.all([a.getOrCompute("later", tagged(1), TTL), holds(b, "later", 1)])
    }
  )

  live("more invalidations than the log holds keep a compute that adds a tag from storing, and no other", function* () {
    const [a, b] = yield* pair()
    const flood = b.invalidateTags(unrelated(LOG_REACH + 1))
    const both = a.getOrCompute(
      "plain",
      Effect.andThen(a.getOrCompute("k", Effect.andThen(flood, tagged(1)), TTL), Effect.succeed(2)),
      TTL
    )
    yield* Effect.all([both, lacks(b, "k"), holds(b, "plain", 2)])
  })

  const INVALIDATIONS = {
    set: (parts) => parts.set("part", "new", TTL),
    refresh: (parts) => parts.refresh("part", Effect.succeed("new"), TTL),
    delete: (parts) => parts.delete("part"),
    purge: (parts) => parts.purge,
    invalidateTags: (parts) => parts.invalidateTags(["t"])
  }
  const readPart = (store) =>
    store.namespace("parts").getOrCompute("part", Effect.succeed("old"), { ttl: TTL, tags: ["t"] })

  live("whatever invalidates a part does so to a page, during its compute or after", function* () {
    for (const invalidate of Object.values(INVALIDATIONS)) {
      const [a, b] = yield* pair()
      const change = invalidate(b.namespace("parts"))
      yield* a.getOrCompute("after", readPart(a), INHERIT)
      yield* Effect.all([b.namespace("parts").delete("another"), holds(b, "after", "old")])
      yield* a.getOrCompute(
        "during",
        Effect.tap(readPart(a), () => change),
        INHERIT
      )
      yield* Effect.all([lacks(b, "after"), lacks(b, "during")])
    }
  })

  const RELIANCES = {
    "a part": (store) => readPart(store),
    "an added tag": () => Store.addTags(["t"])
  }
  for (const [what, relyOn] of Object.entries(RELIANCES)) {
    live(`a caller who came after ${what} was invalidated shares neither the result nor the failure`, function* () {
      for (const result of [Effect.succeed("old"), Effect.fail("old")]) {
        const [a, b] = yield* pair()
        const options = { ...INHERIT, failureTtl: TTL }
        const gate = yield* makeGate
        const first = yield* forkChild(a.getOrCompute("k", Effect.andThen(relyOn(a), gate.compute), options))
        yield* Effect.all([gate.started, b.invalidateTags(["t"])])
        const later = yield* forkMisses(a, 1, a.getOrCompute("k", Effect.succeed("new"), options))
        yield* Effect.all([gate.end(result), gives(Fiber.join(later), "new")])
        yield* gives(Effect.match(Fiber.join(first), { onSuccess: String, onFailure: String }), "old")
      }
    })
  }
})

const LOG = "ecs:~i/"
const LOGS = {
  Redis: {
    size: (server) => wait(() => redisCommand(server, "STRLEN", LOG)),
    evict: (server) =>
      gives(
        wait(() => redisCommand(server, "DEL", LOG)),
        1
      )
  },
  Memcached: {
    size: (server) => Effect.map(memcachedCommand(server, `mg ${LOG} s`), (reply) => Number(/s(\d+)/.exec(reply)[1])),
    evict: (server) => gives(memcachedCommand(server, `delete ${LOG}`), "DELETED")
  }
}

describe.each(["Redis", "Memcached"])("the log in %s", (name) => {
  const [start, describeStore] = SERVERS[name]

  live("stays bounded, and as it wraps round still tells its own tags from others", function* () {
    const server = yield* started(start)
    const [a, b] = yield* Effect.all(range(2).map(() => open({ ...describeStore(server), timeout: "20 seconds" })))
    const step = Math.floor(LOG_REACH * 0.45)
    const overrun = yield* makeGate
    const slow = yield* forkChild(
      a.getOrCompute("slow", Effect.andThen(overrun.compute, Effect.as(Store.addTags(["s"]), 1)), TTL)
    )
    yield* overrun.started
    for (const round of range(6)) {
      const [first, last] = [`first ${round}`, `last ${round}`]
      const gate = yield* makeGate
      const compute = (tag) =>
        a.getOrCompute(tag, Effect.andThen(gate.compute, Effect.as(Store.addTags([tag]), 1)), TTL)
      const callers = yield* forkChild(Effect.forEach([first, last, `safe ${round}`], compute, { concurrency: 3 }))
      yield* until(
        "all three have begun",
        Effect.sync(() => gate.runs() === 3)
      )
      yield* Effect.all([
        b.invalidateTags([first, ...unrelated(step, round), last]),
        gate.end(Effect.void),
        Fiber.join(callers)
      ])
      yield* Effect.all([lacks(b, first), lacks(b, last), holds(b, `safe ${round}`, 1)])
    }
    yield* Effect.all([overrun.end(Effect.void), Fiber.join(slow), lacks(b, "slow")])
    expect(yield* LOGS[name].size(server)).toBeLessThan(2 * 8 * LOG_REACH)
  })

  live("that was evicted, and made again, vouches for no compute that began before", function* () {
    const server = yield* started(start)
    const [a, b] = yield* Effect.all(range(2).map(() => open({ ...describeStore(server), timeout: "20 seconds" })))
    for (const remake of [Effect.void, b.getOrCompute("other", Effect.void, TTL)]) {
      const hidden = Effect.all([b.invalidateTags(["t"]), LOGS[name].evict(server), remake])
      yield* Effect.all([a.getOrCompute("k", Effect.andThen(hidden, tagged(1)), TTL), lacks(b, "k")])
    }
  })
})

live("the dependent entries of format 1 open, and go with their parts and tags", function* () {
  const { redis } = inject("servers")
  const stored = fixture("dependencies")
  for (const [page, invalidate] of [
    ["of a number", (parts) => parts.delete(7)],
    ["of text", (parts) => parts.delete("a b")],
    ["of text", (parts) => parts.purge],
    ["of text", (parts) => parts.invalidateTags(["inherited"])],
    ["of text", (parts) => parts.invalidateTags(["added"])]
  ]) {
    const prefix = uniquePrefix()
    const pairs = Object.entries(stored).flatMap(([key, text]) => [`${prefix}:~${key}`, text])
    yield* wait(() => redisCommand(redis, "MSET", ...pairs))
    const store = yield* open({ url: redis.url, prefix })
    yield* Effect.all([holds(store, page, "part"), invalidate(store.namespace("parts")), lacks(store, page)])
  }
})
