/** A server that refuses one command. Each call then does without it, or fails at once and names it. */
import { Effect, Fiber, Option } from "effect"
import { Store } from "effect-cache-store"
import { describe, expect, inject, vi } from "vitest"
import { forkUntil, makeGate, TTL } from "../../src/internal/conformance/kit.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { withLogs } from "../support/observe.js"
import { command, live, started } from "./support/effects.js"
import { HOST, startRedis } from "./support/processes.js"
import { open, uniquePrefix } from "./support/stores.js"

const { redis, cluster } = inject("servers")
const FOR_STORES = "mget set unlink eval scan getrange setrange pttl pexpire persist publish info client".split(" ")
const FOR_TIERS = ["publish", "subscribe", "ping", "pubsub"]
/** A call that waits for either never ends. */
const PATIENT = { timeout: "1 hour", maxLeaseWait: "1 hour", leaseTtl: "1 hour" }
const TAGGED = { ttl: TTL, tags: ["t"] }
// Without INFO, ioredis warns on the console for each connection.
vi.spyOn(console, "warn").mockImplementation(() => {})
const computed = Effect.succeed("new")

const whileOtherWaits = (store, other, ending) =>
  Effect.gen(function* () {
    const gate = yield* makeGate
    const holder = yield* forkUntil(gate, store.getOrCompute("k", gate.compute, TTL))
    const waiter = yield* forkChild(other.getOrCompute("k", computed, TTL))
    yield* Effect.all([Effect.isSuccess(other.get("k")), gate.end(ending), Fiber.await(holder), Fiber.join(waiter)])
  })

/** Each leaves "new" under the key, or else nothing where `isRemoval`. It starts from `seed`'s "old", unless it is a miss. */
const CALLS = {
  "a miss": { isMiss: true, call: (store) => store.getOrCompute("k", computed, TAGGED) },
  "a miss that never expires": { isMiss: true, call: (store) => store.getOrCompute("k", computed, Infinity) },
  "a miss that adds a tag": {
    isMiss: true,
    call: (store) => store.getOrCompute("k", Effect.andThen(Store.addTags(["added"]), computed), TTL)
  },
  "a miss that another store waits for": {
    isMiss: true,
    call: (store, other) => whileOtherWaits(store, other, computed)
  },
  "a compute that fails while another store waits": {
    isMiss: true,
    call: (store, other) => whileOtherWaits(store, other, Effect.fail("source"))
  },
  set: { call: (store) => store.set("k", "new", TAGGED) },
  refresh: { call: (store) => store.refresh("k", computed, TAGGED) },
  delete: { isRemoval: true, call: (store) => store.delete("k") },
  invalidateTags: { isRemoval: true, call: (store) => store.invalidateTags(["t"]) },
  purge: { isRemoval: true, call: (store) => store.purge }
}

/** `seed` is the same server without the refusal, where there is such a way in. */
const doesWithoutOrNames = (refused, description, seed = description) =>
  Effect.forEach(Object.entries(CALLS), ([name, { call, isMiss, isRemoval }]) =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const prefix = uniquePrefix()
        const [store, other, seeder] = yield* Effect.forEach([description, description, seed], (where) =>
          open({ ...where, ...PATIENT, prefix })
        )
        if (!isMiss) yield* Effect.isSuccess(seeder.getOrCompute("k", Effect.succeed("old"), TAGGED))
        lines.length = 0
        const outcome = yield* Effect.match(Effect.andThen(call(store, other), store.get("k")), {
          onSuccess: Option.getOrUndefined,
          onFailure: ({ message }) => void lines.push(message)
        })
        const what = `${name} without ${refused}`
        if (lines.length === 0) expect(outcome, what).toBe(isRemoval ? undefined : "new")
        for (const line of lines) expect(line, what).toMatch(new RegExp(`('|for |to |\\|)${refused}\\b`, "i"))
      }).pipe(Effect.scoped)
    )
  )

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
  live("refused by an ACL", function* () {
    yield* doesWithoutOrNames(refused, { url: yield* asUserWithout(refused, [redis]), ...options }, { url: redis.url })
  })

  live("unknown to the server", function* () {
    const server = yield* started(() => startRedis("--rename-command", refused, ""))
    yield* doesWithoutOrNames(refused, { url: server.url, ...options })
  })
})

for (const refused of ["cluster|slots", "cluster|info", "time", "unlink"]) {
  live(`${refused}, refused by a cluster's ACL`, function* () {
    const description = { cluster: [yield* asUserWithout(refused, cluster)] }
    yield* doesWithoutOrNames(refused.replace("|", "."), description, { cluster: [cluster[0].address] })
  })
}

live("a full server that refuses a compute's result keeps nobody waiting for it", function* () {
  const server = yield* started(startRedis)
  const [store, other] = yield* Effect.forEach([0, 1], () => open({ url: server.url, ...PATIENT }))
  yield* whileOtherWaits(store, other, Effect.as(command(server, "CONFIG", "SET", "maxmemory", 1), "new"))
})
