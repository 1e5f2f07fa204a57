/** A server that has lost what it acknowledged: a restart from an older snapshot, or a replica that had fallen behind. */
import { Effect, Option } from "effect"
import { Redis } from "ioredis"
import { describe, expect } from "vitest"
import { gives, holds, lacks, TTL, until } from "../../src/internal/conformance/kit.js"
import { range } from "../support/observe.js"
import { comesToCopy, comesToRead, command, live, read, started, wait } from "./support/effects.js"
import { REPLICATED } from "./support/replicated.js"
import { open, ownClient } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const AT_ONCE = { concurrency: "unbounded" }
const OLD = { is: "old" }
const tiered = { localTtl: "1 hour" }
const timeout = "10 seconds"
const isRepair = (line) => line.includes("lost changes")

/** The first answer, after any calls that fail while the store reconnects. */
const answerOf = (call) =>
  Effect.gen(function* () {
    let answer
    const keep = (value) => {
      answer = value
    }
    yield* until("the server answers", Effect.isSuccess(Effect.map(call, keep)))
    return answer
  })

const WAYS = {
  delete: (store, key) => store.delete(key),
  set: (store, key) => store.set(key, "new", TTL),
  "long set": (store, key) => store.set(key, "new".repeat(5000), TTL),
  refresh: (store, key) => store.refresh(key, Effect.succeed("new"), TTL),
  expire: (store, key) => store.expire(key),
  tag: (store, key) => store.invalidateTags([`tag ${key}`]),
  purge: (store) => store.purge
}

/** For each way to invalidate, entries with a page built from each. They are so many that every node has some. */
const catalog = (name) => {
  const items = Object.keys(WAYS).flatMap((way) => range(12).map((at) => ({ way, key: `${name} ${way} ${at}` })))
  const spaceOf = (store, { way, key }) => store.namespace(way === "purge" ? key : "items")
  const pageOf = (store, item) => {
    const options = { ttl: TTL, staleIfError: TTL, tags: [`tag ${item.key}`] }
    const part = spaceOf(store, item).getOrCompute(item.key, Effect.succeed(OLD), options)
    return store.namespace("pages").getOrCompute(item.key, part, { ttl: TTL, inherit: true })
  }
  const forAll = (f) => Effect.forEach(items, f, AT_ONCE)
  return {
    size: 2 * items.length,
    fill: (store) => forAll((item) => pageOf(store, item)),
    invalidate: (store) => forAll((item) => WAYS[item.way](spaceOf(store, item), item.key)),
    countOld: (store) =>
      Effect.map(
        forAll((item) =>
          Effect.forEach([spaceOf(store, item), store.namespace("pages")], (space) => answerOf(read(space, item.key)))
        ),
        (values) => values.flat().filter((value) => value?.is === "old").length
      )
  }
}

const comesToLoseOld = (entries, store) =>
  until(
    "no old entry is left",
    Effect.map(entries.countOld(store), (count) => count === 0)
  )

describe.concurrent.each(inTurns(Object.entries(REPLICATED)))("with %s", (name, start) => {
  live("acknowledged invalidations outlast the loss of their server, and other entries stay", function* (lines) {
    const servers = yield* started(start)
    const description = { ...servers.description, timeout }
    const [busy, idle, tier] = yield* Effect.forEach([{}, {}, { tiered }], (more) => open({ ...description, ...more }))
    const [reader, readersTier] = yield* Effect.all([open(description), open({ ...description, tiered })])
    const [kept, ofBusy, ofIdle, ofTier] = ["kept", "busy", "idle", "tier"].map(catalog)
    yield* Effect.forEach([kept, ofBusy, ofIdle, ofTier], (entries) => entries.fill(reader))
    yield* Effect.all([busy.set("saved", 1, TTL), wait(servers.save), wait(servers.holdBack)])
    yield* Effect.all([ofBusy.invalidate(busy), ofIdle.invalidate(idle), ofTier.invalidate(tier)])
    yield* wait(servers.failOver)

    // A writer never serves them, and once it has answered, nobody does.
    expect(yield* Effect.all([ofBusy.countOld(busy), ofTier.countOld(tier)], AT_ONCE)).toEqual([0, 0])
    expect(yield* Effect.all([ofBusy.countOld(reader), ofTier.countOld(reader)])).toEqual([0, 0])
    // One that makes no call finds out all the same.
    for (const store of [readersTier, reader]) yield* comesToLoseOld(ofIdle, store)
    for (const entries of [ofBusy, ofTier]) yield* comesToLoseOld(entries, readersTier)
    yield* Effect.all([gives(kept.countOld(reader), kept.size), holds(busy, "saved", 1)])
    yield* until(
      "each writer has said so",
      Effect.sync(() => lines.filter(isRepair).length >= 3)
    )
  })

  live("a failover that loses nothing keeps the cache", function* (lines) {
    const servers = yield* started(start)
    const store = yield* open({ ...servers.description, timeout })
    const keys = range(50)
    yield* Effect.all([store.purge, store.invalidateTags(["t"])])
    yield* Effect.forEach(keys, (key) => store.set(key, key, { ttl: TTL, tags: ["t"] }), AT_ONCE)
    yield* Effect.all([wait(servers.save), wait(() => servers.failOver(name === "Cluster" ? "spare" : undefined))])
    yield* Effect.forEach(keys, (key) => gives(answerOf(read(store, key)), key), AT_ONCE)
    yield* Effect.forEach(keys, (key) => Effect.all([store.set(key, "next", TTL), holds(store, key, "next")]), AT_ONCE)
    expect(lines.filter(isRepair)).toEqual([])
  })
})

describe.concurrent("a primary that keeps its connections", () => {
  live("is found to have lost changes when its cluster demotes it", function* () {
    const servers = yield* started(() => REPLICATED.Cluster({ hasRootToken: true }))
    const description = { ...servers.description, timeout }
    const [busy, idle, tier] = yield* Effect.forEach([{}, {}, { tiered }], (more) => open({ ...description, ...more }))
    const [ofBusy, ofIdle] = ["busy", "idle"].map(catalog)
    yield* Effect.all([ofBusy.fill(busy), ofIdle.fill(busy), wait(servers.save), wait(servers.holdBack)])
    yield* Effect.all([ofBusy.invalidate(busy), ofIdle.invalidate(idle), wait(() => servers.failOver("spare"))])
    yield* Effect.all([gives(ofBusy.countOld(busy), 0), comesToLoseOld(ofIdle, tier)])
  })

  live("is left by an idle writer when it goes silent, and tiers drop what came back meanwhile", function* () {
    const servers = yield* started(REPLICATED["one address"])
    const writer = yield* open({ ...servers.description, timeout: 1000 })
    yield* Effect.all([answerOf(writer.set("k", OLD, TTL)), wait(servers.save), wait(servers.holdBack)])
    yield* Effect.all([answerOf(writer.delete("k")), wait(() => servers.failOver("freeze"))])
    const tier = yield* open({ ...servers.description, timeout, tiered })
    yield* Effect.all([Effect.raceFirst(comesToCopy(tier), comesToRead(tier, undefined)), comesToRead(tier, undefined)])
  })
})

describe("after a restart from a snapshot", () => {
  /** The snapshot has "k" and "other". */
  const setUp = (describeStore = Effect.succeed, settings = []) =>
    Effect.gen(function* () {
      const servers = yield* started(() => REPLICATED["a snapshot"](...settings))
      const description = { ...servers.description, timeout }
      const [store, other] = yield* Effect.all([Effect.flatMap(describeStore(description), open), open(description)])
      yield* Effect.all([other.set("k", OLD, TTL), other.set("other", 1, TTL), wait(servers.save)])
      return { servers, server: servers.primary(), store, other }
    })

  live("a loss is made up for each time that the same snapshot comes back", function* () {
    const { servers, store } = yield* setUp()
    yield* store.delete("k")
    for (const _ of range(3)) {
      yield* Effect.all([wait(servers.failOver), gives(answerOf(store.get("k")), Option.none())])
    }
    yield* holds(store, "other", 1)
  })

  live("what is set first thing afterwards stays", function* () {
    const { servers, store } = yield* setUp()
    yield* Effect.all([store.delete("k"), wait(servers.failOver), answerOf(store.set("k", "new", TTL))])
    yield* holds(store, "k", "new")
  })

  live("more changes than the store remembers make it purge", function* (lines) {
    const { servers, store } = yield* setUp()
    yield* Effect.all([store.delete("k"), store.invalidateTags(range(20_000).map(String)), wait(servers.failOver)])
    yield* Effect.all([gives(answerOf(store.get("k")), Option.none()), lacks(store, "other")])
    yield* until(
      "it says so",
      Effect.sync(() => lines.some((line) => isRepair(line) && line.includes("purged")))
    )
  })

  live("a client that sends its unanswered commands again does not cover up the loss", function* () {
    let client
    const { server, store } = yield* setUp(({ url }) =>
      Effect.map(
        ownClient(() => (client = new Redis(url, { maxRetriesPerRequest: null }))),
        (client) => ({ client, timeout })
      )
    )
    yield* Effect.all([store.delete("k"), wait(server.freeze)])
    const restart = Effect.andThen(
      until(
        "all is sent",
        Effect.sync(() => client.commandQueue.length >= 3)
      ),
      wait(() => server.kill().then(server.start))
    )
    const [found] = yield* Effect.all([read(store), store.delete("unrelated"), restart], AT_ONCE)
    expect(found).toBeUndefined()
  })

  live("a user who may not ask for INFO is covered too", function* () {
    const asUser = ({ url }) =>
      Effect.map(
        ownClient(() => new Redis(url, { username: "app", password: "secret", enableReadyCheck: false })),
        (client) => ({ client, timeout })
      )
    const { servers, store } = yield* setUp(asUser, "--user app on >secret ~* &* +@all -info".split(" "))
    yield* Effect.all([store.delete("k"), wait(servers.failOver), gives(answerOf(store.get("k")), Option.none())])
  })
})

live("a mark that was evicted, or a connection that was cut, costs no entry", function* (lines) {
  const servers = yield* started(REPLICATED["a snapshot"])
  const server = servers.primary()
  const marks = command(server, "KEYS", "ecs:~m:*")
  yield* Effect.scoped(
    Effect.gen(function* () {
      const store = yield* open({ ...servers.description, timeout })
      const evict = Effect.flatMap(marks, (keys) => Effect.forEach(keys, (key) => command(server, "DEL", key)))
      yield* Effect.all([store.set("k", 1, TTL), evict, store.set("next", 2, TTL), holds(store, "k", 1)])
      yield* Effect.all([evict, command(server, "CLIENT", "KILL", "TYPE", "normal"), gives(answerOf(read(store)), 1)])
      yield* holds(store, "next", 2)
      expect(yield* marks).toHaveLength(1)
    })
  )
  expect(lines.filter(isRepair)).toEqual([])
  yield* until(
    "the closed store's mark is gone",
    Effect.map(marks, (keys) => keys.length === 0)
  )
})
