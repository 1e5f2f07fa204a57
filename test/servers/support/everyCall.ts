import { Effect } from "effect"
import { Store } from "effect-cache-store"
import { expect } from "vitest"
import { gives, holds, lacks, TTL } from "../../../src/internal/conformance/kit.js"
import { range } from "../../support/observe.js"

/** Uses every kind of command that a store sends. */
export const worksFully = (root) =>
  Effect.gen(function* () {
    const store = root.namespace("n")
    const tagged = { ttl: TTL, staleIfError: TTL, tags: ["t"] }
    for (const change of [
      store.delete("k"),
      store.expire("k"),
      store.deleteMany(["k", "other"]),
      store.invalidateTags(["t"]),
      store.purge
    ]) {
      yield* Effect.all([
        store.getOrCompute("k", Effect.succeed(1), tagged),
        holds(store, "k", 1),
        change,
        lacks(store, "k")
      ])
    }
    yield* Effect.all([
      store.setMany(
        [
          ["k", 1],
          ["other", 1]
        ],
        tagged
      ),
      gives(store.touch("k", "1 day"), true),
      store.refresh("k", Effect.succeed(2), Infinity),
      holds(store, "k", 2)
    ])
    const page = Effect.andThen(Store.addTags(["added"]), store.getOrComputeMany(range(20), Effect.succeed, TTL))
    yield* Effect.all([store.getOrCompute("page", page, { ttl: TTL, inherit: true }), holds(store, "page", range(20))])
    yield* Effect.all([
      store.delete(7),
      lacks(store, "page"),
      store.set("large", "x".repeat(2 ** 20), TTL),
      store.purge
    ])
    expect((yield* root.stats).storeErrors).toBe(0)
  })
