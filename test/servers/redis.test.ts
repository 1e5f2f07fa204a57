import { inspect } from "node:util"
import { Effect, Layer, Redacted } from "effect"
import { Store } from "effect-cache-store"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { Cluster, Redis } from "ioredis"
import { expect, inject } from "vitest"
import { diesWith, gives, holds, lacks, TTL, until } from "../../src/internal/conformance/kit.js"
import { range, withSpans } from "../support/observe.js"
import { configLayer, redactedConfig } from "./support/config.js"
import { command, live, started, wait } from "./support/effects.js"
import { HOST, startRedis } from "./support/processes.js"
import { open, ownClient, uniquePrefix } from "./support/stores.js"

const { redis: shared, cluster } = inject("servers")
const AT_ONCE = { concurrency: "unbounded" }
const commandCounts = (server) =>
  Effect.map(command(server, "INFO", "commandstats"), (info) =>
    Object.fromEntries([...info.matchAll(/cmdstat_(\w+):calls=(\d+)/g)].map(([, name, calls]) => [name, Number(calls)]))
  )

live("the reads of one tick are one command, or two if they are many, and each has a span", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url })
  yield* Effect.forEach(range(200), (key) => store.set(key, key, TTL))
  for (const [reads, commands] of [
    [32, 1],
    [33, 2],
    [200, 2]
  ]) {
    yield* command(server, "CONFIG", "RESETSTAT")
    const spans = yield* withSpans((spans) =>
      Effect.as(
        Effect.forEach(range(reads), (key) => holds(store, key, key), AT_ONCE),
        spans
      )
    )
    expect((yield* commandCounts(server)).mget).toBe(commands)
    expect(spans.map(({ name, status }) => `${name} ${status._tag}`)).toEqual(Array(reads).fill("cache.read Ended"))
  }
})

live("every key is under the prefix and expires, unless an entry that needs it is for ever", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url, prefix: "p" })
  const lifetimes = Effect.flatMap(command(server, "KEYS", "*"), (keys) =>
    Effect.all(Object.fromEntries(keys.map((key) => [key, command(server, "PTTL", key)])))
  )
  const during = yield* store
    .namespace("n")
    .getOrCompute("k", lifetimes, { ttl: 60_000.5, staleIfError: "1 hour", tags: ["t"] })
  expect(Object.keys(during)).toHaveLength(6)
  expect(Math.min(...Object.values(during))).toBeGreaterThan(0)
  yield* Effect.all([
    store.set("brief", 1, { ttl: 0.4, tags: ["t"] }),
    store.set("long", 1, 1e300),
    store.delete("long")
  ])
  yield* until(
    "the brief entry is gone",
    Effect.map(lifetimes, (left) => !("p:~e/:sbrief" in left))
  )
  const { "p:~i/": logMillis, ...after } = yield* lifetimes
  expect(logMillis).toBeGreaterThan(0)
  const mark = expect.stringMatching(/^p:~m:/)
  expect(Object.keys(after).sort()).toEqual(["p:~e/n/:sk", mark, "p:~n/", "p:~n/n/", "p:~t/:st"])
  expect(Math.min(...Object.values(after))).toBeGreaterThan(3_600_000)
  yield* store.set("ever", 1, { ttl: Infinity, tags: ["t"] })
  expect(yield* lifetimes).toMatchObject({ "p:~e/:sever": -1, "p:~n/": -1, "p:~t/:st": -1 })
})

live("invalidating a tag is one deletion, however many entries have it", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url })
  yield* Effect.forEach(range(500), (key) => store.set(key, key, { ttl: TTL, tags: ["t"] }), { concurrency: 50 })
  yield* Effect.all([command(server, "CONFIG", "RESETSTAT"), store.invalidateTags(["t"])])
  const counts = yield* commandCounts(server)
  expect(counts).toMatchObject({ unlink: 1, publish: 1 })
  // The rest look at the log of tags and move the store's mark, or are the test's own.
  expect(Object.values(counts).reduce((sum, calls) => sum + calls)).toBeLessThan(50)
  yield* lacks(store, 499)
})

const CLIENTS = {
  "a server": [[shared], (keyPrefix) => new Redis(shared.url, { keyPrefix, lazyConnect: true })],
  "a cluster": [cluster, (keyPrefix) => new Cluster([{ host: HOST, port: cluster[0].port }], { keyPrefix })]
}
for (const [name, [nodes, connect]] of Object.entries(CLIENTS)) {
  live(`on ${name}, purge frees one namespace under a client's keyPrefix, and the client stays open`, function* () {
    const own = uniquePrefix()
    const client = yield* ownClient(() => connect(`${own}[x]*:`))
    const entries = Effect.map(
      Effect.forEach(nodes, (node) => command(node, "KEYS", `${own}*~e/*`)),
      (keys) => keys.flat()
    )
    yield* Effect.scoped(
      Effect.gen(function* () {
        const store = yield* RedisStore.make({ client, prefix: "a?\\", timeout: "10 seconds" })
        const [user, users] = [store.namespace("user"), store.namespace("users")]
        yield* Effect.all([user.getOrComputeMany(range(100), Effect.succeed, TTL), users.set("k", 1, TTL)])
        expect(yield* entries).toHaveLength(101)
        yield* Effect.all([user.purge, store.namespace("empty").purge, holds(users, "k", 1)])
        expect(yield* entries).toEqual([expect.stringContaining("/users/")])
      })
    )
    yield* gives(
      wait(() => client.ping()),
      "PONG"
    )
  })
}

live("it works after SCRIPT FLUSH, for a user with only its prefix and no dangerous command or channel", function* () {
  const server = yield* started(startRedis)
  yield* command(
    server,
    "ACL",
    "SETUSER",
    "app",
    "on",
    ">p@ss",
    "~p:*",
    "resetchannels",
    "+@all",
    "-@dangerous",
    "+info"
  )
  const store = yield* open({ url: `redis://app:p%40ss@${server.address}/2`, prefix: "p" })
  for (const _ of range(2)) {
    yield* Effect.all([
      store.getOrCompute("k", Effect.succeed(1), TTL),
      holds(store, "k", 1),
      store.purge,
      command(server, "SCRIPT", "FLUSH")
    ])
  }
  expect((yield* store.stats).storeErrors).toBe(0)
})

live("foreign data under an entry's or a token's key is a miss, and is replaced", function* () {
  const prefix = uniquePrefix()
  const store = yield* open({ url: shared.url, prefix })
  for (const key of [`${prefix}:~e/:sk`, `${prefix}:~n/`]) {
    for (const [verb, value] of [
      ["SET", Buffer.from([255, 0, 10])],
      ["SET", ""],
      ["SET", "ecs2 later"],
      ["LPUSH", "x"]
    ]) {
      yield* Effect.all([
        store.set("k", "old", TTL),
        command(shared, "DEL", key),
        command(shared, verb, key, value),
        lacks(store, "k")
      ])
      yield* Effect.all([store.getOrCompute("k", Effect.succeed("new"), TTL), holds(store, "k", "new"), store.purge])
    }
  }
})

live("a full server still answers and deletes, and a write says that it is full", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url })
  yield* Effect.all([store.set("k", 1, TTL), command(server, "CONFIG", "SET", "maxmemory", 1)])
  for (const key of range(5)) yield* gives(store.getOrCompute(key, Effect.succeed(key), TTL), key)
  expect(yield* Effect.flip(store.set("other", 1, TTL))).toMatchObject({
    reason: "Unavailable",
    message: expect.stringContaining("full")
  })
  yield* Effect.all([
    holds(store, "k", 1),
    store.delete("k"),
    lacks(store, "k"),
    store.invalidateTags(["t"]),
    store.purge
  ])
})

live("a value past the limit is TooLarge, and leaves no older one", function* () {
  const server = yield* started(() => startRedis("--proto-max-bulk-len", "1mb"))
  const store = yield* open({ url: server.url, timeout: "10 seconds" })
  for (const value of ["x".repeat(2 ** 21), "x".repeat(2 ** 27)]) {
    yield* store.set("k", "old", TTL)
    expect(yield* Effect.flip(store.set("k", value, TTL))).toMatchObject({ reason: "TooLarge", operation: "set" })
    yield* lacks(store, "k")
    expect((yield* store.getOrCompute("k", Effect.succeed(value), TTL)).length).toBe(value.length)
  }
})

live("a wrong password is named as the cause, and never shown", function* (lines) {
  const server = yield* started(() => startRedis("--requirepass", "right"))
  for (const where of [
    { url: `redis://:hunter2@${server.address}` },
    { url: server.url },
    { cluster: [`redis://:hunter2@${server.address}`] }
  ]) {
    const store = yield* open(where)
    yield* gives(store.getOrCompute("k", Effect.succeed(1), TTL), 1)
    const errors = yield* Effect.replicateEffect(Effect.flip(store.get("k")), 4)
    for (const { message } of errors) expect(message).toContain("authentication failed")
    expect(inspect([errors, lines], { depth: 10 })).not.toContain("hunter2")
  }
})

live("layerConfig takes a redacted URL", function* () {
  const server = yield* started(() => startRedis("--requirepass", "right"))
  const provider = configLayer({ URL: `redis://:right@${server.address}` })
  const layer = Layer.provide(RedisStore.layerConfig({ url: redactedConfig("URL"), prefix: "p" }), provider)
  yield* Effect.provide(
    Effect.flatMap(Store.Store, (store) => Effect.all([store.set("k", 1, TTL), holds(store, "k", 1)])),
    layer
  )
})

live("a bad option is a defect that names it, and quotes no URL", function* () {
  const { url } = shared
  yield* diesWith(RedisStore.make({}), /exactly one of url, cluster and client/)
  yield* diesWith(RedisStore.make({ url, cluster: [url] }), /exactly one/)
  yield* diesWith(RedisStore.make({ cluster: [] }), /cluster must be/)
  yield* diesWith(RedisStore.make({ url, prefix: "a:~" }), /prefix must be/)
  for (const name of ["timeout", "leaseTtl", "maxLeaseWait"])
    yield* diesWith(RedisStore.make({ url, [name]: -1 }), new RegExp(name))
  expect(
    inspect(yield* diesWith(RedisStore.make({ url: Redacted.make("redis://:hunter2@") }), /url must look like/))
  ).not.toContain("hunter2")
})
