/** What a hit on an entry that inherits costs, against a hit on one that does not. */
import { Effect } from "effect"
import { LRUStore } from "effect-cache-store"
import { chooser, inEffect, keysOf, race, report, suite } from "../measure.js"

const PARTS = 100
const CALLS = 20_000
const ttl = "1 hour"

const keys = keysOf(1000)
const next = chooser(keys)
const value = Effect.succeed("value")

await suite(function* () {
  const store = yield* LRUStore.make({ maxSize: 200_000 })
  const [cards, pages, plain] = ["cards", "pages", "plain"].map((name) => store.namespace(name))
  const card = (id) => cards.getOrCompute(id, value, { ttl, tags: [`product:${id}`] })
  const inheriting = { ttl, inherit: true }
  for (const [at, key] of keys.entries()) {
    const ids = Array.from({ length: PARTS }, (_, part) => at + part)
    yield* pages.getOrCompute(key, Effect.forEach(ids, card), inheriting)
  }
  const subjects = {
    ours: inEffect(CALLS, () => pages.getOrCompute(next(), value, inheriting)),
    theirs: inEffect(CALLS, () => plain.getOrCompute(next(), value, ttl))
  }
  const nanos = yield* Effect.promise(() => race(CALLS, subjects))
  const { computes } = yield* pages.stats
  if (computes !== keys.length) throw new Error(`${computes} pages were computed, so some calls were no hits`)
  report({ work: `hit, a page with ${PARTS} parts`, peer: "a plain hit", unit: "ns", ...nanos })
})
