/** What only one process knows: a remembered failure, or a value that was computed while its server was down. */
import { Effect, Fiber } from "effect"
import { Store } from "effect-cache-store"
import { describe, expect, inject } from "vitest"
import {
  failsWith,
  finish,
  forkMisses,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  TTL,
  times
} from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { keyTag } from "../../src/internal/contract/dependencies.js"
import { entryKey, namespaceKey, tagKey } from "../../src/internal/remote/records/layout.js"
import { placement } from "../../src/internal/stores/memcached/placement.js"
import { range } from "../support/observe.js"
import { live, started, wait } from "./support/effects.js"
import { group, startMemcached } from "./support/processes.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"

describe.each(Object.entries(fleetStores(inject("servers"))))("on %s", (_, server) => {
  const openTwo = (tiered) => {
    const description = { ...server, prefix: uniquePrefix(), timeout: "20 seconds" }
    return Effect.all([open({ ...description, tiered }), open(description)])
  }

  live("a page that repeats a remembered failure is not stored, nor one that is built on it", function* () {
    for (const tiered of [undefined, {}]) {
      const [here, there] = yield* openTwo(tiered)
      const row = (find) => here.getOrCompute("row", find, { ttl: TTL, failureTtl: TTL, tags: ["rows"] })
      const orEmpty = Effect.orElseSucceed(row(Effect.succeed("found")), () => "empty")
      yield* Effect.all([failsWith(row(Effect.fail("missing")), "missing"), there.invalidateTags(["rows"])])
      yield* gives(here.getOrCompute("site", here.getOrCompute("page", orEmpty, INHERIT), INHERIT), "empty")
      yield* Effect.all([lacks(there, "page"), lacks(there, "site"), lacks(here, "page")])
    }
  })

  live("a refresh that another process outdates removes the old value, and leaves one that it set", function* () {
    const [here, there] = yield* openTwo({})
    const refreshAround = (change) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        yield* Effect.all([here.set("k", "old", TTL), there.getOrCompute("page", there.get("k"), INHERIT)])
        const caller = yield* forkUntil(gate, here.refresh("k", gate.compute, { ttl: TTL, tags: ["new"] }))
        yield* Effect.all([change, finish(gate, caller, "new"), lacks(there, "page")])
      })
    yield* Effect.all([refreshAround(there.invalidateTags(["new"])), lacks(there, "k"), lacks(here, "k")])
    yield* Effect.all([refreshAround(there.set("k", "set", TTL)), holds(there, "k", "set"), holds(here, "k", "set")])
  })
})

/** Two Memcached servers behind a tier. `nameOn` finds a name whose keys are all on the one that `kill` stops, or not. */
const twoServers = Effect.gen(function* () {
  const { nodes } = yield* started(async () => group(await Promise.all(range(2).map(() => startMemcached()))))
  const servers = nodes.map(({ address }) => address)
  const place = placement(servers)
  const down = 1 - place(namespaceKey("/"))
  const nameOn = (isDown, keysOf, stem) =>
    range(1000)
      .map((index) => `${stem}${index}`)
      .find((name) => keysOf(name).every((key) => (place(key) === down) === isDown))
  return {
    store: yield* open({ servers, timeout: "20 seconds", tiered: { outageTtl: TTL } }),
    openAnother: open({ servers, timeout: "20 seconds" }),
    kill: wait(nodes[down].kill),
    killAll: Effect.forEach(nodes, (node) => wait(node.kill)),
    key: (isDown, stem) => nameOn(isDown, (name) => [entryKey("/", name), tagKey(keyTag("/", name))], stem),
    tag: (isDown) => nameOn(isDown, (name) => [tagKey(name)], "tag")
  }
})

live("in an outage, a batch computes only the keys that the tier does not hold", function* () {
  const { store, kill, killAll } = yield* twoServers
  const computed = []
  const load = (keys) =>
    gives(
      store.getOrComputeMany(keys, (missing) => Effect.sync(() => computed.push(...missing) && missing), TTL),
      keys
    )
  yield* Effect.all([load(range(100)), kill, load(range(110)), killAll, load(range(111)), load(range(112))])
  expect(computed).toEqual(range(112))
})

live("a page whose part or added tag is on a server that is down is computed once, and kept", function* () {
  const { store, kill, key, tag } = yield* twoServers
  const part = (name, tags) => store.getOrCompute(name, Store.addTags(tags), TTL)
  const uses = {
    tag: Store.addTags([tag(true)]),
    part: part(key(true, "part"), []),
    "a part's tag": part(key(false, "part"), [tag(true)])
  }
  yield* kill
  for (const [name, use] of Object.entries(uses)) {
    const gate = yield* makeGate
    const page = store.getOrCompute(key(false, name), Effect.andThen(use, gate.compute), INHERIT)
    const first = yield* forkUntil(gate, page)
    const later = yield* forkMisses(store, 49, times(49, page))
    yield* Effect.all([finish(gate, first, "page"), Fiber.join(later), gives(page, "page")])
    expect([name, gate.runs()]).toEqual([name, 1])
  }
})

for (const outage of ["kill", "killAll"]) {
  const which = outage === "kill" ? "its tag's server" : "every server"
  live(`a page that was deleted before ${which} went down is not given to a later caller, or kept`, function* () {
    const { store, openAnother, key, tag, [outage]: begin } = yield* twoServers
    const [name, gate] = [key(false, "page"), yield* makeGate]
    const page = (compute) => store.getOrCompute(name, Effect.andThen(Store.addTags([tag(true)]), compute), INHERIT)
    const first = yield* forkUntil(gate, page(gate.compute))
    yield* (yield* openAnother).delete(name)
    const later = yield* forkMisses(store, 1, page(Effect.succeed("new")))
    yield* Effect.all([begin, finish(gate, first, "old"), gives(Fiber.join(later), "new")])
    yield* gives(page(Effect.succeed("new")), "new")
  })
}
