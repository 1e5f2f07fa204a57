/** The slowest read of a key that is invalidated faster than it is computed, as a multiple of one compute. */
import { fork } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { Effect, Fiber, Logger } from "effect"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { report, suite } from "../measure.js"

const COMPUTE_MILLIS = 500
const INVALIDATE_EVERY_MILLIS = 200
const READ_EVERY_MILLIS = 50
const RUN_MILLIS = 6000

const url = process.env.REDIS_URL
const forkChild = Effect.forkChild ?? Effect.fork
/** The store warns that such a key is never stored. */
const quietly = Effect.provide(Logger.layer?.([]) ?? Logger.remove(Logger.defaultLogger))

/** One process of the fleet. A read begins at each interval, whether or not the earlier ones have ended. */
const readFor = function* (prefix) {
  const store = yield* RedisStore.make({ url, prefix })
  yield* store.peek("hot")
  process.send("ready")
  yield* Effect.promise(() => once(process, "message"))
  let slowest = 0
  const read = Effect.gen(function* () {
    const began = performance.now()
    yield* store.getOrCompute("hot", Effect.sleep(COMPUTE_MILLIS), { ttl: "1 hour", tags: ["hot"] })
    slowest = Math.max(slowest, performance.now() - began)
  })
  const reads = []
  for (const end = performance.now() + RUN_MILLIS; performance.now() < end; ) {
    reads.push(yield* forkChild(read))
    yield* Effect.sleep(READ_EVERY_MILLIS * 2 * Math.random())
  }
  yield* Effect.forEach(reads, Fiber.join)
  yield* Effect.promise(() => new Promise((resolve) => process.send(slowest, resolve)))
}

const measure = function* (processes) {
  const prefix = `hot-${processes}`
  const store = yield* RedisStore.make({ url, prefix })
  const readers = Array.from({ length: processes }, () => fork(fileURLToPath(import.meta.url), [prefix]))
  const answers = Effect.promise(() => Promise.all(readers.map(async (reader) => (await once(reader, "message"))[0])))
  yield* answers
  for (const reader of readers) reader.send("go")
  const writes = Effect.forever(Effect.delay(store.invalidateTags(["hot"]), INVALIDATE_EVERY_MILLIS))
  const ours = Math.max(...(yield* Effect.raceFirst(answers, writes)))
  const work = `The slowest read of a hot key, ${processes} ${processes === 1 ? "process" : "processes"}`
  report({ work, peer: "one compute", ours, theirs: COMPUTE_MILLIS, unit: "ms", atMost: 3.5 * COMPUTE_MILLIS })
}

await suite(function* () {
  if (process.argv[2] !== undefined) return yield* quietly(Effect.gen(() => readFor(process.argv[2])))
  for (const processes of [1, 3, 8]) yield* measure(processes)
})
