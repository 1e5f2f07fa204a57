import { Effect } from "effect"
import { LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { chooser, inEffect, keysOf, race, report, suite } from "../measure.js"

const CALLS = 20_000
const TTL = "1 hour"
const SIZES = [100_000, 1_000_000]
const compute = Effect.succeed("value")

/** A Map that drops its oldest key, through one iterator: a new one would walk over every deleted key. */
const boundedMap = (keys) => {
  const map = new Map(keys.map((key) => [key, "value"]))
  const oldest = map.keys()
  return {
    hit: (key) => Effect.sync(() => map.get(key)),
    miss: (key) => Effect.sync(() => map.get(key) ?? map.set(key, "value").delete(oldest.next().value))
  }
}

for (const [name, { make }] of Object.entries({ LRUStore, TTLStore, TinyLFUStore })) {
  await suite(function* () {
    let serial = 0
    const subjects = { hit: {}, miss: {} }
    for (const size of SIZES) {
      const keys = keysOf(size)
      const next = chooser(keys)
      const store = yield* make({ maxSize: size })
      for (const key of keys) yield* store.set(key, "value", TTL)
      const read = (key) => store.getOrCompute(key, compute, TTL)
      for (const [who, { hit, miss }] of Object.entries({
        ours: { hit: read, miss: read },
        theirs: boundedMap(keys)
      })) {
        subjects.hit[`${who} ${size}`] = inEffect(CALLS, () => hit(next()))
        subjects.miss[`${who} ${size}`] = inEffect(CALLS, () => miss(`new:${serial++}`))
      }
    }
    for (const operation of ["hit", "miss"]) {
      const nanos = yield* Effect.promise(() => race(CALLS, subjects[operation]))
      const growth = (who) => nanos[`${who} ${SIZES[1]}`] / nanos[`${who} ${SIZES[0]}`]
      report({
        work: `growth of a ${operation}, 100,000 to 1,000,000 entries, ${name}`,
        peer: "a Map",
        ours: growth("ours"),
        theirs: growth("theirs"),
        unit: "×"
      })
    }
  })
}
