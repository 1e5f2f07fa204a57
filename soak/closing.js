// Opens, uses and closes stores of the built package, and looks for any fiber, timer or socket that is left.
import assert from "node:assert/strict"
import { setTimeout as sleep } from "node:timers/promises"
import { NodeFileSystem } from "@effect/platform-node"
import { Deferred, Effect, Logger } from "effect"
import { LRUStore, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { counted, countFibers } from "./fibers.js"

const [count, url, memcached, directory] = process.argv.slice(2)

const kinds = [
  TTLStore.make(),
  LRUStore.make({ maxSize: 10 }),
  TinyLFUStore.make({ maxSize: 10 }),
  RedisStore.make({ url }),
  MemcachedStore.make({ servers: [memcached] }),
  Effect.provide(FileStore.make({ directory }), NodeFileSystem.layer),
  TieredStore.make({ local: TTLStore.layer(), remote: RedisStore.layer({ url }) })
]

/** Closes the store while a background refresh is running in it. */
const use = (make) =>
  Effect.gen(function* () {
    const store = yield* make
    const refreshing = yield* Deferred.make()
    yield* store.set("k", 1, { ttl: 0, staleWhileRevalidate: "1 hour" })
    yield* store.getOrCompute("k", Effect.andThen(Deferred.succeed(refreshing, undefined), Effect.never), "1 hour")
    yield* Deferred.await(refreshing)
  }).pipe(Effect.scoped)

const measure = async () => {
  await sleep(200)
  globalThis.gc()
  return {
    resources: process.getActiveResourcesInfo().sort(),
    megabytes: Math.round(process.memoryUsage().heapUsed / 2 ** 20)
  }
}

/** Each store warns that it has cut a refresh short. The first form is Effect 4's. */
const noLogger = Logger.layer?.([]) ?? Logger.remove(Logger.defaultLogger)

const cycle = (times) =>
  Effect.forEach([...Array(times).keys()], (index) => use(kinds[index % kinds.length]), { discard: true }).pipe(
    counted,
    Effect.provide(noLogger),
    Effect.runPromise
  )

await cycle(100 * kinds.length)
const before = await measure()
await cycle(Number(count))
const after = await measure()
const fibers = countFibers()
const left = after.resources.filter((name) => /Timeout|TCP|Immediate|FSReq/.test(name))
console.log(
  `${count} stores closed: ${fibers} fibers, ${left.length} timers or sockets; heap ${before.megabytes} to ${after.megabytes} MiB`
)
assert.deepEqual([fibers, left], [0, []])
assert.ok(after.megabytes <= before.megabytes + 5, "the heap grew")
