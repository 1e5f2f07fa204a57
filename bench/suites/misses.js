import { Effect } from "effect"
import { Cached, LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { getFrom, makeEffectCache } from "../major.js"
import { inEffect, race, report, suite } from "../measure.js"

const CALLS = 5000
const TTL = "1 hour"

const computes = {
  synchronous: Effect.sync(() => "value"),
  "awaiting a promise": Effect.promise(() => Promise.resolve("value"))
}

for (const size of [1000, 100_000]) {
  for (const [kind, compute] of Object.entries(computes)) {
    await suite(function* () {
      let serial = 0
      const cache = yield* makeEffectCache(size, () => compute)
      const calls = {}
      const isBroad = size > 1000 && kind === "synchronous"
      for (const [name, { make }] of Object.entries(isBroad ? { LRUStore, TTLStore, TinyLFUStore } : { LRUStore })) {
        const store = yield* make({ maxSize: size })
        calls[name] = (key) => store.getOrCompute(key, compute, TTL)
      }
      if (isBroad) {
        const store = LRUStore.make({ maxSize: size })
        calls["Cached.perKey"] = yield* Cached.perKey(() => compute, { name: "f", ttl: TTL, store })
      }
      const subjects = Object.entries({ ...calls, peer: (key) => getFrom(cache, key) }).map(([name, call]) => [
        name,
        inEffect(CALLS, () => call(`product:${serial++}`))
      ])
      for (const [, run] of subjects) yield* Effect.replicateEffect(Effect.promise(run), Math.ceil(size / CALLS))
      const nanos = yield* Effect.promise(() => race(CALLS, Object.fromEntries(subjects)))
      for (const name of Object.keys(calls)) {
        const work = `miss, ${name}, ${size.toLocaleString("en")} entries, ${kind}`
        report({ work, peer: "Effect's Cache", ours: nanos[name], theirs: nanos.peer, unit: "ns" })
      }
    })
  }
}
