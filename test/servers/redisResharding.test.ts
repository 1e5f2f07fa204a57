/** While a cluster's slot is being moved, its keys are on two nodes, and a command on several of them is refused. */
import { Effect, Option } from "effect"
import { Cluster, Redis } from "ioredis"
import { afterAll, beforeAll, expect } from "vitest"
import { gives, holds, lacks, TTL, until } from "../../src/internal/conformance/kit.js"
import { Slots } from "../../src/internal/stores/redis/slots.js"
import { range } from "../support/observe.js"
import { comesToCopy, comesToRead, command, live, wait } from "./support/effects.js"
import { worksFully } from "./support/everyCall.js"
import { HOST, startCluster } from "./support/processes.js"
import { open, ownClient } from "./support/stores.js"

const timeout = "10 seconds"
let cluster
let nodes

beforeAll(async () => {
  cluster = await startCluster()
  const connect = async (server) => {
    const redis = new Redis(server.port, HOST, { maxRetriesPerRequest: null }).on("error", () => {})
    return { ...server, redis, id: await redis.cluster("MYID") }
  }
  nodes = await Promise.all(cluster.nodes.map(connect))
})
afterAll(() => {
  for (const { redis } of nodes) redis.disconnect()
  return cluster.stop()
})

const ownerOf = async (slot) => {
  const [, , [, port]] = (await nodes[0].redis.cluster("SLOTS")).find(([first, last]) => first <= slot && slot <= last)
  return nodes.find((node) => node.port === port)
}

/** Begins to move a slot to the next node, as `redis-cli --cluster reshard` does. */
const beginMove = async (slot) => {
  const from = await ownerOf(slot)
  const to = nodes[(nodes.indexOf(from) + 1) % nodes.length]
  await to.redis.cluster("SETSLOT", slot, "IMPORTING", from.id)
  await from.redis.cluster("SETSLOT", slot, "MIGRATING", to.id)
  const moveKeys = async (share) => {
    const keys = (await from.redis.cluster("GETKEYSINSLOT", slot, 10_000)).filter((_, at) => at % (1 / share) === 0)
    if (keys.length > 0) await from.redis.migrate(HOST, to.port, "", 0, 10_000, "KEYS", ...keys)
  }
  const finish = async () => {
    await moveKeys(1)
    for (const { redis } of new Set([to, from, ...nodes])) await redis.cluster("SETSLOT", slot, "NODE", to.id)
  }
  return { from, moveKeys, finish }
}

const addresses = () => nodes.map(({ address }) => address)

// Under a hash tag, every key is in the slot that moves.
live("every call works at each stage of a move, for the store's client and for the user's", function* (lines) {
  const prefix = "{moving}"
  const client = yield* ownClient(() => new Cluster(addresses()))
  const own = { cluster: addresses(), prefix, timeout }
  const stores = yield* Effect.forEach([own, { client, prefix, timeout }, { ...own, tiered: {} }], open)
  const [store, , tier] = stores
  const fill = Effect.forEach(range(10), (key) => store.set(key, {}, { ttl: TTL, tags: [`${key}`] }))
  const changes = [
    (key) => Effect.all([store.delete(key), lacks(store, key)]),
    (key) => Effect.all([store.refresh(key, Effect.succeed(1), TTL), holds(store, key, 1)]),
    (key) => Effect.all([store.invalidateTags([`${key}`]), lacks(store, key)])
  ]

  yield* Effect.all([fill, comesToCopy(tier, 0), comesToCopy(tier, 3), comesToCopy(tier, 6)])
  const move = yield* wait(() => beginMove(new Slots(prefix).of("")))
  for (const [stage, next] of [() => {}, () => move.moveKeys(0.5), move.finish].entries()) {
    yield* wait(next)
    for (const [at, change] of changes.entries()) yield* change(3 * stage + at)
    yield* Effect.all([
      comesToRead(tier, undefined, 3 * stage),
      Effect.forEach(stores, worksFully),
      holds(store, 9, {})
    ])
  }
  expect(lines).toEqual([])
})

live("a change that meets a slot's new owner is made once more, and stays", function* (lines) {
  const store = yield* open({ cluster: addresses(), prefix: "overtaken", timeout })
  const move = (key) => wait(async () => (await beginMove(new Slots("overtaken:~").of(`e/:s${key}`))).finish())
  yield* Effect.all([store.set("a", 0, TTL), move("a"), store.set("a", 1, TTL), holds(store, "a", 1)])
  yield* Effect.all([store.refresh("a", Effect.as(move("a"), 2), TTL), holds(store, "a", 2)])
  yield* Effect.all([move("a"), store.delete("a"), lacks(store, "a")])
  expect(lines).toEqual([])
})

live("a user who may not send ASKING is told so", function* () {
  const rights = ["on", ">secret", "~*", "+@all", "-asking"]
  yield* Effect.forEach(nodes, (node) => command(node, "ACL", "SETUSER", "app", ...rights))
  const store = yield* open({ cluster: [`redis://app:secret@${nodes[0].address}`], prefix: "{asking}", timeout })
  const move = yield* wait(() => beginMove(new Slots("{asking}").of("")))
  expect((yield* Effect.flip(store.get("k"))).message).toContain("ASKING")
  yield* wait(move.finish)
})

live("a primary's losses are found after the slot of the store's mark has left it", function* () {
  const slots = new Slots("left:~")
  const [store, other] = yield* Effect.forEach(range(2), () => open({ cluster: addresses(), prefix: "left", timeout }))
  const owners = yield* wait(() => Promise.all(range(30).map((key) => ownerOf(slots.of(`e/:n${key}`)))))
  const [first, second] = range(30).filter((key) => owners[key] === owners[0])
  const node = owners[0]
  // The mark is in the slot of the first key that the store changes on the node.
  yield* Effect.all([other.set(second, "old", TTL), command(node, "SAVE"), store.delete(first), store.delete(second)])
  yield* wait(async () => (await beginMove(slots.of(`e/:n${first}`))).finish())
  yield* until(
    "the node has a mark again",
    Effect.map(command(node, "KEYS", "left:~m:*"), (marks) => marks.length === 2)
  )
  yield* wait(() => node.kill().then(node.start))
  const isGone = Effect.flatMap(store.get(second), (found) => gives(Effect.succeed(found), Option.none()))
  yield* until("the node answers", Effect.isSuccess(isGone))
})
