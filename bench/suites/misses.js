import { Cache, Effect } from "effect"
import { LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { inEffect, race, report, suite } from "../measure.js"

const SIZE = 100_000
const CALLS = 10_000

const computes = { "": Effect.sync(() => "value"), ", compute that suspends": Effect.as(Effect.yieldNow(), "value") }

for (const [kind, compute] of Object.entries(computes)) {
  await suite(function* () {
    let serial = 0
    const cache = yield* Cache.make({ capacity: SIZE, timeToLive: "1 hour", lookup: () => compute })
    const subjects = { peer: inEffect(CALLS, () => cache.get(`product:${serial++}`)) }
    const stores = kind === "" ? { LRUStore, TTLStore, TinyLFUStore } : { LRUStore }
    for (const [name, { make }] of Object.entries(stores)) {
      const store = yield* make({ maxSize: SIZE })
      subjects[name] = inEffect(CALLS, () => store.getOrCompute(`product:${serial++}`, compute, "1 hour"))
    }
    for (const run of Object.values(subjects)) yield* Effect.replicateEffect(Effect.promise(run), SIZE / CALLS)
    const nanos = yield* Effect.promise(() => race(CALLS, subjects))
    for (const name of Object.keys(stores)) {
      report({
        work: `miss with eviction, ${name}${kind}`,
        peer: "Effect's Cache",
        ours: nanos[name],
        theirs: nanos.peer,
        unit: "ns",
        atLeast: 1
      })
    }
  })
}
