import { Effect } from "effect"
import { TTLStore } from "effect-cache-store"
import { describe, expect, inject } from "vitest"
import { diesWith, holds, lacks, TTL } from "../../src/internal/conformance/kit.js"
import { runsOn } from "../support/combinations.js"
import { openFileStore, temporaryDirectory } from "../support/files.js"
import { range } from "../support/observe.js"
import { live } from "./support/effects.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const stores = {
  memory: TTLStore.make(),
  ...(runsOn(4) && { files: Effect.flatMap(temporaryDirectory, (directory) => openFileStore({ directory })) }),
  ...Object.fromEntries(
    inTurns(Object.entries(fleetStores(inject("servers")))).map(([name, address]) => [
      name,
      open({ ...address, prefix: uniquePrefix(), timeout: "20 seconds" })
    ])
  )
}

describe.each(Object.entries(stores))("at and past each limit, in %s", (_, make) => {
  live("keys of 1 MiB, and on either side of the lengths at which they are hashed", function* () {
    const store = yield* make
    const keys = [100, 101, 250, 251, 1024, 1025, 2 ** 20].map((length) => "k".repeat(length))
    yield* Effect.forEach(keys, (key) => store.set(key, key.length, TTL))
    yield* Effect.forEach(keys, (key) => holds(store, key, key.length))
    yield* diesWith(store.get("k".repeat(2 ** 20 + 1)), /over 1 MiB/)
  })

  live("namespace names of 1,024 characters", function* () {
    const root = yield* make
    const store = root.namespace("é".repeat(1024))
    yield* Effect.all([store.set("k", 1, TTL), holds(store, "k", 1), store.purge, lacks(store, "k")])
    expect(() => root.namespace("n".repeat(1025))).toThrow(/at most 1024/)
  })

  live("tags of 1 MiB, and 10,000 of them on an entry", function* () {
    const store = yield* make
    const tags = ["t".repeat(2 ** 20), ...range(9999).map(String)]
    yield* Effect.all([
      store.set("k", 1, { ttl: TTL, tags }),
      holds(store, "k", 1),
      store.invalidateTags([tags[0]]),
      lacks(store, "k")
    ])
    yield* diesWith(store.set("k", 1, { ttl: TTL, tags: [...tags, "one more"] }), /at most 10000/)
    yield* diesWith(store.invalidateTags([`${tags[0]}t`]), /at most 1 MiB/)
  })
})
