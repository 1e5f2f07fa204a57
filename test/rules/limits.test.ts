import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Cached, Store } from "effect-cache-store"
import { gives, holds, lacks, TTL } from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { range } from "../support/observe.js"
import { KINDS, testOn } from "./stores.js"

const { memory, "a backend": backend } = KINDS
const tagsOf = (count) => range(count).map(String)

testOn(
  { memory },
  "an entry takes 10,000 tags, and past that is returned with a warning that names it",
  function* (store, lines) {
    const addTwice = (count) => Effect.as(Effect.all([Store.addTags(tagsOf(count)), Store.addTags(tagsOf(100))]), "v")
    const search = yield* Cached.perKey(addTwice, { name: "search", ttl: TTL, store, tags: ["own"] })
    const entries = store.namespace("search")
    yield* Effect.all([search(9999), holds(entries, 9999, "v")])
    expect(lines).toEqual([])
    yield* Effect.all([gives(search(10_000), "v"), lacks(entries, 10_000)])
    expect(lines).toEqual([expect.stringMatching(/level=warn.*search/is)])
    yield* Effect.all([store.invalidateTags(["9998"]), lacks(entries, 9999)])
  }
)

testOn(
  { memory, backend },
  "parts count towards the limit, and nothing is built on an entry that is past it",
  function* (store, lines) {
    const parts = store.namespace("parts")
    const read = (count) =>
      Effect.as(
        Effect.all([Store.addTags(tagsOf(9900)), parts.getOrComputeMany(range(count), Effect.succeed, TTL)]),
        "v"
      )
    const listing = yield* Cached.perKey(read, { ...INHERIT, name: "listing", store })
    yield* gives(store.getOrCompute("page", listing(101), INHERIT), "v")
    expect(lines[0]).toMatch(/level=warn.*listing/is)
    yield* Effect.all([lacks(store.namespace("listing"), 101), parts.delete(100), lacks(store, "page")])
  }
)

testOn({ memory }, "a part that is read 11,000 times is one dependency", function* (store) {
  const reads = Effect.replicateEffect(store.getOrCompute("part", Effect.void, TTL), 11_000, { discard: true })
  yield* Effect.all([store.getOrCompute("page", Effect.as(reads, "v"), INHERIT), holds(store, "page", "v")])
})

testOn(
  { memory },
  "an added tag's invalidation counts however many others follow it, and 500 others alone do not",
  function* (store) {
    const others = (calls, each) =>
      Effect.forEach(range(calls), (call) => store.invalidateTags(range(each).map((index) => `${call}.${index}`)))
    const add = Effect.as(Store.addTags(["t"]), "v")
    yield* store.getOrCompute(
      "outdated",
      Effect.andThen(Effect.all([store.invalidateTags(["t"]), others(21, 1000)]), add),
      TTL
    )
    yield* store.getOrCompute("kept", Effect.andThen(others(500, 1), add), TTL)
    yield* Effect.all([lacks(store, "outdated"), holds(store, "kept", "v")])
  }
)
