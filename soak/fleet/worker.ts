/**
 * One member of the soaked fleet. The source of truth is a file for each key, whose length is the key's version.
 * Events are appended to the member's history, timed by the machine's monotonic clock, which all processes share.
 */
import { appendFileSync, statSync } from "node:fs"
import { Effect, Exit, Logger, Random } from "effect"
import { Cluster } from "ioredis"
import { open, ownClient } from "../../test/servers/support/stores.js"
import { openUnfenced } from "./unfenced.js"

const { description, directory, keyCount, seat, seats, name, seed, unfenced } = JSON.parse(process.argv[2])
const READERS = 6

const now = () => Number(process.hrtime.bigint()) / 1e6
const versionOf = (key) => statSync(`${directory}/${key}`).size
const groupOf = (key) => key % 4

const events = []
const flush = () =>
  appendFileSync(
    `${directory}/${name}.history`,
    events
      .splice(0)
      .map((event) => `${JSON.stringify(event)}\n`)
      .join("")
  )

const openStore = Effect.gen(function* () {
  const { natMap, cluster, ...rest } = description
  if (unfenced) return yield* openUnfenced(description)
  if (natMap === undefined) return yield* open(description)
  // A cluster tells its clients where its nodes really are, which would take them around the proxies.
  const client = yield* ownClient(
    () => new Cluster(cluster, { natMap, clusterRetryStrategy: () => 50, redisOptions: { disconnectTimeout: 0 } })
  )
  return yield* open({ ...rest, client })
})

const program = Effect.gen(function* () {
  const root = yield* openStore
  const spaceOf = (key) => root.namespace(`space ${key % 3}`)
  const optionsOf = (key) => ({
    ttl: 300,
    staleWhileRevalidate: key % 2 ? 2000 : 0,
    staleIfError: 2000,
    tags: [`group ${groupOf(key)}`]
  })
  const storeErrors = Effect.map(root.stats, (stats) => stats.storeErrors)
  let calls = 0

  const read = Effect.gen(function* () {
    const first = yield* Random.nextIntBetween(0, keyCount)
    const keys = (yield* Random.next) < 0.8 ? [first] : [first, (first + 3) % keyCount]
    const source = `${name} ${calls++}`
    const errorsBefore = yield* storeErrors
    const compute = (missing) =>
      Effect.gen(function* () {
        const values = missing.map((key) => ({ key, version: versionOf(key), source }))
        yield* Effect.sleep(yield* Random.nextRange(0, 30))
        if ((yield* storeErrors) > errorsBefore) events.push({ type: "degraded", source, at: now() })
        return (yield* Random.next) < 0.1 ? yield* Effect.fail("source") : values
      })
    const began = now()
    const options = { ...optionsOf(first), tags: (key) => optionsOf(key).tags }
    const exit = yield* Effect.exit(spaceOf(first).getOrComputeMany(keys, compute, options))
    if (Exit.isSuccess(exit))
      for (const [index, value] of exit.value.entries())
        events.push({ type: "read", member: name, key: keys[index], began, value })
    else if (exit.cause.error !== "source" && !Exit.isInterrupted(exit))
      events.push({ type: "crash", cause: String(exit.cause) })
    yield* Effect.sleep(2)
  })

  /** Each key has one writer at a time, so that its writes reach the cache in the order of their versions. */
  const write = Effect.gen(function* () {
    const key = seat + seats * (yield* Random.nextIntBetween(0, keyCount / seats))
    appendFileSync(`${directory}/${key}`, ".")
    const value = { key, version: versionOf(key), source: `${name} set ${calls++}` }
    const way = yield* Random.choice(["delete", "delete", "delete", "set", "set", "tag", "tag", "purge"])
    const invalidations = {
      delete: spaceOf(key).delete(key),
      set: spaceOf(key).set(key, value, optionsOf(key)),
      tag: root.invalidateTags([`group ${groupOf(key)}`]),
      purge: spaceOf(key).purge
    }
    if (yield* Effect.isSuccess(invalidations[way])) events.push({ type: "invalidated", at: now(), ...value })
    yield* Effect.sleep(yield* Random.nextRange(20, 120))
  })

  const flushing = Effect.zipRight(Effect.sleep(100), Effect.sync(flush))
  yield* Effect.forEach([...Array(READERS).fill(read), write, flushing], (loop) =>
    Effect.forkScoped(Effect.forever(loop))
  )
  process.send("ready")
  yield* Effect.async((resume) => void process.on("disconnect", () => resume(Effect.void)))
})

await program.pipe(
  Effect.scoped,
  Effect.withRandom(Random.make(seed)),
  Effect.provide(Logger.remove(Logger.defaultLogger)),
  Effect.runPromise
)
flush()
