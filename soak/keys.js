// Distinct keys, with tags and stale windows, through one store of the built package. Run under a limited heap.
import { setImmediate as nextTurn } from "node:timers/promises"
import { Effect } from "effect"
import { Cached, LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { seeded } from "./random.js"

const [subject, count, seed] = process.argv.slice(2)
const SAMPLES = 20
const STEP = 1000
const MAX_GROWTH = 1.15

const random = seeded(Number(seed))
const windows = { ttl: "5 seconds", jitter: 0.5, staleWhileRevalidate: "20 seconds", staleIfError: "30 seconds" }
const tagsOf = (id) => [`item ${id}`, `group ${Math.floor(id / 100)}`]
const render = (id) => Effect.succeed(`value ${id}`)

const program = Effect.gen(function* () {
  const direct = { TTLStore, LRUStore, TinyLFUStore }[subject]
  const store = yield* direct ? direct.make({ maxSize: 100_000 }) : TTLStore.make()
  const read = direct
    ? (id) => store.getOrCompute(`key ${id}`, render(id), { ...windows, tags: tagsOf(id) })
    : yield* Cached.perKey(render, { name: "soak", store, ...windows, tags: tagsOf })
  const megabytes = []
  for (let id = 1; id <= Number(count); id++) {
    for (const asked of id % 10 === 0 ? [id, Math.max(1, id - Math.floor(random() * 150_000))] : [id]) {
      if ((yield* read(asked)) !== `value ${asked}`) throw new Error(`the wrong value for ${asked}`)
    }
    if (id % STEP === 0)
      yield* Effect.andThen(
        store.invalidateTags([tagsOf(id - 500)[1]]),
        Effect.promise(() => nextTurn())
      )
    if (id % (Number(count) / SAMPLES) === 0) {
      globalThis.gc()
      const { heapUsed, arrayBuffers } = process.memoryUsage()
      megabytes.push(Math.round((heapUsed + arrayBuffers) / 2 ** 20))
    }
  }
  const [early, late] = [Math.max(...megabytes.slice(0, SAMPLES / 4)), Math.max(...megabytes.slice(-SAMPLES / 4))]
  console.log(`${subject}: ${count} keys; at most ${early} MiB in the first quarter, ${late} MiB in the last`)
  if (late > early * MAX_GROWTH) throw new Error(`memory did not level off: ${megabytes}`)
})

await Effect.runPromise(Effect.scoped(program))
