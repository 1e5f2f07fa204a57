import { Effect, Option } from "effect"
import { describe, expect, inject } from "vitest"
import { gives, holds, lacks, TTL, unreachable, until } from "../../src/internal/conformance/kit.js"
import { held, range } from "../support/observe.js"
import { cachingResumes, comesToCopy, comesToRead, live, started, wait } from "./support/effects.js"
import { group, startCluster, startMemcached } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { open, SERVERS, uniquePrefix } from "./support/stores.js"

const servers = inject("servers")
const AT_ONCE = { concurrency: "unbounded" }

/** A store behind a network that can fail, and another on the same server whose network does not. */
const twoStores = (name, options = {}) =>
  Effect.gen(function* () {
    const server = name === "Redis" ? servers.redis : servers.memcached[0]
    const proxy = yield* started(() => startProxy(server.port))
    const [describeStore, prefix] = [SERVERS[name][1], uniquePrefix()]
    const store = yield* open({ ...describeStore(proxy), prefix, timeout: 300 })
    const other = yield* open({ ...describeStore(server), prefix, timeout: "10 seconds", ...options })
    yield* cachingResumes(store)
    /** Each of the calls fails, and none reaches the server. */
    const lose = (calls) =>
      Effect.gen(function* () {
        proxy.cut()
        const errors = yield* Effect.forEach(calls, (call) => Effect.flip(call), { concurrency: 100 })
        for (const { reason } of errors) expect(reason).toMatch(/Timeout|Unavailable/)
        proxy.drop()
        proxy.heal()
      })
    return { store, other, lose }
  })

describe.each(["Redis", "Memcached"])("an invalidation that did not reach %s", (name) => {
  const fill = (store) =>
    Effect.all([
      ...["deleted", "set", "untouched"].map((key) => store.set(key, "old", TTL)),
      store.set("tagged", "old", { ttl: TTL, tags: ["t"] }),
      store.namespace("n").namespace("below").set("purged", "old", TTL)
    ])
  const changes = (store) => [
    store.delete("deleted"),
    store.set("set", "new", TTL),
    store.invalidateTags(["t"]),
    store.namespace("n").purge
  ]
  const outdated = (store) => [
    ...["deleted", "set", "tagged"].map((key) => [store, key]),
    [store.namespace("n").namespace("below"), "purged"]
  ]

  live("holds from the first answer on, and what is stored after it stays", function* () {
    const { store, other, lose } = yield* twoStores(name)
    yield* Effect.all([fill(other), lose(changes(store))])
    const firstAnswer = ([namespace, key]) =>
      until(
        "the server answers",
        Effect.match(namespace.get(key), {
          onSuccess: (found) => expect(found).toEqual(Option.none()) || true,
          onFailure: () => false
        })
      )
    yield* Effect.forEach(outdated(store), firstAnswer, AT_ONCE)
    for (const [namespace, key] of outdated(store)) {
      yield* gives(namespace.getOrCompute(key, Effect.succeed("new"), { ttl: TTL, tags: ["t"] }), "new")
    }
    yield* Effect.sleep(250)
    yield* Effect.forEach(outdated(other), ([namespace, key]) => holds(namespace, key, "new"))
    yield* holds(store, "untouched", "old")
  })

  live("is made when the server is back, with no further call", function* () {
    const { store, other, lose } = yield* twoStores(name)
    yield* Effect.all([fill(other), lose(changes(store))])
    yield* Effect.forEach(outdated(other), ([namespace, key]) => comesToRead(namespace, undefined, key))
    yield* holds(other, "untouched", "old")
  })
})

live("an invalidation that is made again reaches other processes' tiers", function* () {
  const { store, other, lose } = yield* twoStores("Redis", { tiered: { localTtl: "1 hour" } })
  yield* Effect.all([other.set("k", {}, TTL), comesToCopy(other), lose([store.delete("k")])])
  yield* comesToRead(other, undefined)
})

const THREE_NODES = {
  "Redis Cluster": [startCluster, SERVERS["Redis Cluster"][1]],
  Memcached: [
    async () => group(await Promise.all(range(3).map(() => startMemcached()))),
    ({ nodes }) => ({ servers: nodes.map((node) => node.address) })
  ]
}

for (const [name, [start, describeStore]] of Object.entries(THREE_NODES)) {
  live(`invalidations that wait for a dead node of ${name} do not stop the others from being served`, function* () {
    const server = yield* started(start)
    const store = yield* open({ ...describeStore(server), timeout: 300 })
    const keys = range(60)
    yield* until("it is filled", Effect.isSuccess(Effect.forEach(keys, (key) => store.set(key, key, TTL))))
    const answering = Effect.filter(keys, (key) => Effect.isSuccess(store.get(key)))
    // Nothing is served without the node that has the root's token.
    for (const node of server.nodes) {
      node.freeze()
      const healthy = yield* answering
      if (healthy.length > 0) {
        const stranded = keys.filter((key) => !healthy.includes(key))
        expect(stranded).not.toEqual([])
        yield* Effect.forEach(stranded, (key) => Effect.flip(store.delete(key)))
        yield* gives(
          Effect.forEach(healthy, (key) => store.getOrCompute(key, unreachable, TTL)),
          healthy
        )
        yield* Effect.all([store.delete(healthy[0]), lacks(store, healthy[0]), wait(node.thaw)])
        yield* until("it is back", Effect.isSuccess(held(store, keys)))
        return yield* gives(held(store, keys), healthy.slice(1))
      }
      node.thaw()
      yield* until("it is back", Effect.isSuccess(held(store, keys)))
    }
    expect.unreachable("no key was served with any one node frozen")
  })
}
