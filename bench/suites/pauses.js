import { Effect } from "effect"
import { LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { LRUCache } from "lru-cache"
import { settableClock, withClock } from "../major.js"
import { keysOf, report, suite } from "../measure.js"

const SIZE = 1_000_000
const keys = keysOf(SIZE)

/** The longest time between two turns of the event loop while `work` runs. */
const longestPause = (work) =>
  Effect.gen(function* () {
    globalThis.gc()
    // Lets the collector finish what filling the cache gave it to do.
    yield* Effect.sleep(1000)
    let [longest, last, timer] = [0, performance.now(), undefined]
    const turn = () => {
      longest = Math.max(longest, performance.now() - last)
      last = performance.now()
      timer = setImmediate(turn)
    }
    turn()
    yield* work
    yield* Effect.sleep(50)
    clearImmediate(timer)
    return longest
  })

await suite(function* () {
  const lru = new LRUCache({ max: SIZE, ttl: 1 })
  for (const key of keys) lru.set(key, "value")
  const theirs = yield* longestPause(Effect.sync(() => lru.purgeStale()))

  const drops = {
    expiring: (_, clock) => Effect.sync(() => (clock.now = 120_000)),
    "dropped by tag": (store) => store.invalidateTags(["all"]),
    purged: (store) => store.purge
  }
  for (const [name, { make }] of Object.entries({ LRUStore, TTLStore, TinyLFUStore })) {
    for (const [how, drop] of Object.entries(drops)) {
      yield* Effect.scoped(
        Effect.gen(function* () {
          const clock = settableClock()
          const store = yield* withClock(make({ maxSize: SIZE }), clock)
          const options = { ttl: 60_000, tags: how === "dropped by tag" ? ["all"] : [] }
          yield* withClock(
            Effect.forEach(keys, (key) => store.set(key, "value", options), { discard: true }),
            clock
          )
          const emptied = Effect.repeat(Effect.delay(store.stats, 3000), { until: ({ size }) => size === 0 })
          const ours = yield* longestPause(Effect.andThen(drop(store, clock), emptied))
          report({
            work: `longest pause, a million entries ${how}, ${name}`,
            peer: "lru-cache's purgeStale",
            ours,
            theirs,
            unit: "ms"
          })
        })
      )
    }
  }
})
