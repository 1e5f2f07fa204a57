/** A store that is used both by itself and as the remote of tiers. */
import { Effect, Layer } from "effect"
import { LRUStore, Store, TieredStore } from "effect-cache-store"
import { failsWith, finish, forEachCase, forkUntil, gives, makeGate, TTL } from "../../src/internal/conformance/kit.js"
import { CHANGES, INHERIT, partOptions, partsOf, readPart } from "../../src/internal/conformance/parts.js"
import { KINDS, testOn } from "./stores.js"

const tierOver = (remote) =>
  TieredStore.make({ local: LRUStore.layer({ maxSize: 100 }), remote: Layer.succeed(Store.Store, remote) })

/** Runs `check` with the kit of the store that computes, and a change that is made through another. */
const forEachPair = (root, check) =>
  Effect.gen(function* () {
    const remote = root.namespace("behind")
    const [tier, second] = [yield* tierOver(remote), yield* tierOver(remote)]
    const pairs = {
      "through the remote": [tier, remote],
      "through the tier": [remote, tier],
      "two tiers": [tier, second]
    }
    for (const [pair, [computing, changing]] of Object.entries(pairs)) {
      yield* forEachCase(
        { store: computing.namespace(pair), tag: (name) => pair + name },
        CHANGES,
        (kit, change, name) => check(kit, change({ ...kit, store: changing.namespace(pair).namespace(name) }))
      )
    }
  })

testOn(KINDS, "a change through one wins over a compute in another", function* (root) {
  yield* forEachPair(root, (kit, change) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const caller = yield* forkUntil(gate, readPart(kit, gate.compute))
      yield* Effect.all([change, finish(gate, caller, "old"), gives(readPart(kit, Effect.succeed("new")), "new")])
    })
  )
})

testOn(KINDS, "it wins over a compute that inherits, or adds the tag only afterwards", function* (root) {
  yield* forEachPair(root, (kit, change) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const page = (compute) => kit.store.getOrCompute("page", compute, INHERIT)
      const reads = Effect.all([partsOf(kit).get("part"), gate.compute, Store.addTags(partOptions(kit).tags)])
      const caller = yield* forkUntil(gate, page(Effect.as(reads, "old")))
      yield* Effect.all([change, finish(gate, caller, "old"), gives(page(Effect.succeed("new")), "new")])
    })
  )
})

testOn(KINDS, "it makes the other forget a remembered failure", function* (root) {
  yield* forEachPair(root, (kit, change) => {
    const read = (compute) => partsOf(kit).getOrCompute("part", compute, { ...partOptions(kit), failureTtl: TTL })
    return Effect.all([failsWith(read(Effect.fail("no")), "no"), change, gives(read(Effect.succeed("new")), "new")])
  })
})
