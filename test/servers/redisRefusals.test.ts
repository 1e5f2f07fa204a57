/** A server that refuses one command. Each call then does without it, or fails at once and names it. */
import { Effect } from "effect"
import { afterAll, describe, inject, vi } from "vitest"
import { runsOn } from "../support/combinations.js"
import { command, live, started } from "./support/effects.js"
import { HOST, startRedis } from "./support/processes.js"
import { doesWithoutOrNames, PATIENT, whileOtherWaits } from "./support/refusals.js"
import { open, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const { redis, cluster } = inject("servers")
const FOR_STORES = "mget set unlink eval scan getrange setrange pttl pexpire persist publish info client".split(" ")
const FOR_TIERS = ["publish", "subscribe", "ping", "pubsub"]
// Without INFO, ioredis warns on the console for each connection.
const warn = vi.spyOn(console, "warn").mockImplementation(() => {})
afterAll(() => warn.mockRestore())

const without = (refused, ...where) =>
  doesWithoutOrNames(refused, new RegExp(`('|for |to |\\|)${refused}\\b`, "i"), ...where)

const asUserWithout = (refused, nodes) =>
  Effect.gen(function* () {
    const user = uniquePrefix()
    const rights = ["on", ">secret", "~*", "allchannels", "+@all", `-${refused}`]
    yield* Effect.forEach(nodes, (node) => command(node, "ACL", "SETUSER", user, ...rights))
    return `redis://${user}:secret@${HOST}:${nodes[0].port}`
  })

describe.each([
  ...FOR_STORES.map((refused) => [refused, "a store", {}]),
  ...FOR_TIERS.map((refused) => [refused, "a tier", { tiered: {} }])
])("%s, for %s", (refused, _, options) => {
  if (runsOn(4))
    live("refused by an ACL", function* () {
      yield* without(refused, { url: yield* asUserWithout(refused, [redis]), ...options }, { url: redis.url })
    })

  if (runsOn(3))
    live("unknown to the server", function* () {
      const server = yield* started(() => startRedis("--rename-command", refused, ""))
      yield* without(refused, { url: server.url, ...options })
    })
})

for (const refused of inTurns(["cluster|slots", "cluster|info", "time", "unlink"])) {
  live(`${refused}, refused by a cluster's ACL`, function* () {
    const description = { cluster: [yield* asUserWithout(refused, cluster)] }
    yield* without(refused.replace("|", "."), description, { cluster: [cluster[0].address] })
  })
}

live("a full server that refuses a compute's result keeps nobody waiting for it", function* () {
  const server = yield* started(startRedis)
  const [store, other] = yield* Effect.forEach([0, 1], () => open({ url: server.url, ...PATIENT }))
  yield* whileOtherWaits(store, other, Effect.as(command(server, "CONFIG", "SET", "maxmemory", 1), "new"))
})
