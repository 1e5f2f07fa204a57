/** Values that are computed and not stored. */
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { LRUStore, Store } from "effect-cache-store"
import { holds, lacks, TTL } from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { InvalidationLog } from "../../src/internal/engine/invalidation/InvalidationLog.js"
import { moment } from "../../src/internal/runtime/time.js"
import { range } from "../support/observe.js"
import { KINDS, test, testOn } from "./stores.js"

const { memory } = KINDS
const unstored = (store) => Effect.map(store.stats, (stats) => stats.unstored)

test("20,001 changes to other keys and tags keep no result from being stored, and hide no change", function* () {
  const store = yield* memory
  const others = range(20_001)
  const noise = Effect.all([
    Effect.forEach(others, (key) => store.delete(key), { discard: true }),
    store.invalidateTags(others.map(String))
  ])
  const tagged = (key, work) => store.getOrCompute(key, Effect.as(Effect.andThen(work, Store.addTags([key])), "v"), TTL)
  const part = store.getOrCompute("part", Effect.andThen(store.get("inner"), noise), INHERIT)
  const page = store.getOrCompute("page", Effect.as(part, "v"), INHERIT)
  yield* tagged("changed", Effect.all([store.invalidateTags(["changed"]), tagged("untouched", page)]))
  yield* Effect.all([holds(store, "untouched", "v"), holds(store, "page", "v"), lacks(store, "changed")])
})

test("the log forgets what no compute needs, and past its limit takes every tag for changed", function* () {
  let oldest = moment()
  const log = new InvalidationLog(() => oldest)
  const change = (from, count) => {
    const tags = range(count).map((index) => `${from + index}`)
    log.begin(tags)
    log.end(tags, true)
  }
  const first = oldest
  change(0, 100_000)
  expect([log.mayHaveChanged("0", first), log.mayHaveChanged("other", first)]).toEqual([true, false])
  change(100_000, 10_000)
  expect(log.mayHaveChanged("other", first)).toBe(true)
  oldest = moment()
  change(110_000, 10_000)
  expect([log.users.moments.size, log.mayHaveChanged("0", oldest)]).toEqual([10_000, false])
})

testOn(KINDS, "a key that is invalidated during five computes in a row is logged", function* (store, lines) {
  const outdated = store.getOrCompute("k", store.delete("k"), TTL)
  yield* Effect.replicateEffect(outdated, 4)
  yield* Effect.all([store.getOrCompute("k", Effect.void, TTL), store.delete("k"), Effect.replicateEffect(outdated, 4)])
  expect([yield* unstored(store), lines]).toEqual([8, []])
  yield* outdated
  expect(lines).toEqual([expect.stringMatching(/5 times in a row.*invalidated during the compute/)])
})

test("so is one that is larger than the store", function* (lines) {
  const store = yield* LRUStore.make({ maxBytes: 1000 })
  yield* Effect.replicateEffect(store.getOrCompute("k", Effect.succeed("x".repeat(2000)), TTL), 5)
  expect([yield* unstored(store), lines]).toEqual([5, [expect.stringContaining("larger than maxBytes")]])
})

testOn(KINDS, "what was never meant to be stored is neither counted nor logged", function* (store, lines) {
  const calls = [
    store.getOrCompute("no ttl", Effect.void, 0),
    Store.aroundTransaction(store.getOrCompute("uncommitted", Effect.void, TTL)),
    Effect.flip(store.getOrCompute("failed", Effect.fail("no"), TTL))
  ]
  yield* Effect.replicateEffect(Effect.all(calls), 6)
  expect([yield* unstored(store), lines]).toEqual([0, []])
})
