/** Small values on Redis: the time of a hit and a miss, and the CPU time of a `set` and of an object as the key. */
import { Effect } from "effect"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { mapValues, redisNanos, reportCpu } from "../cpu.js"
import { chooser, inEffect, inPromises, keysOf, race, report, suite } from "../measure.js"
import { openClient, openPeers, url } from "../redisPeers.js"

const CALLERS = 64
const CALLS = CALLERS * 200
const VALUE = "x".repeat(250)
/** As JSON, this is 250 bytes too. */
const ROW = {
  id: 1234,
  name: "Walnut desk",
  price: 349.5,
  inStock: true,
  sizes: [120, 140, 160],
  about: "x".repeat(156)
}

const callback = Effect.callback ?? Effect.async
const keys = keysOf(10_000)
const next = chooser(keys)

/** The least that a fiber can do: one MGET for each turn of the event loop, with no deadline, check or decoding. */
const bareReader = (client) => {
  let waiting = []
  const send = async () => {
    const sent = waiting
    waiting = []
    const values = await client.mget(sent.map(([key]) => key))
    for (const [at, [, resume]] of sent.entries()) resume(Effect.succeed(values[at]))
  }
  return (key) => callback((resume) => void (waiting.push([key, resume]) === 1 && setImmediate(send)))
}

await suite(function* () {
  let value = VALUE
  const factory = async () => value
  const compute = Effect.sync(() => value)
  const store = yield* RedisStore.make({ url, timeout: "1 minute" })
  const [client, caches] = [yield* openClient, yield* openPeers]

  const ours = (key) => store.getOrCompute(key, compute, "1 hour")
  const peers = mapValues(caches, (cache) => (key) => cache.getOrCompute(key, factory))
  yield* Effect.promise(() => client.mset(keys.flatMap((key) => [key, VALUE])))
  const bare = bareReader(client)
  let serial = 0
  const compare = (count, key, others = {}) =>
    Effect.promise(() =>
      race(count, {
        ...others,
        ours: inEffect(count, () => ours(key()), CALLERS),
        ...mapValues(peers, (call) => inPromises(count, () => call(key()), CALLERS))
      })
    )
  const compareHits = function* (keys, others) {
    const before = yield* store.stats
    const fill = (key) =>
      Effect.all([ours(key), ...Object.values(peers).map((call) => Effect.promise(() => call(key)))])
    yield* Effect.forEach(keys, fill, { concurrency: CALLERS, discard: true })
    const nanos = yield* compare(CALLS, chooser(keys), others)
    const { computes, storeErrors } = yield* store.stats
    if (computes - before.computes !== keys.length || storeErrors > 0) throw new Error("not every read was a hit")
    return nanos
  }
  const rows = (work, { ours, ...others }) => {
    for (const [peer, theirs] of Object.entries(others))
      report({ work: `Redis ${work}, 64 callers`, peer, ours, theirs, unit: "ns" })
  }

  const floor = { "a bare MGET from Effect": inEffect(CALLS, () => bare(next()), CALLERS) }
  rows("hit", yield* compareHits(keys, floor))
  rows("miss", yield* compare(CALLS / 4, () => `new:${serial++}`))
  if ((yield* store.stats).storeErrors > 0) throw new Error("not every miss was stored")
  value = ROW
  rows("hit of an object", yield* compareHits(keys.map((key) => `row:${key}`)))

  const count = 4 * CALLERS
  const compareCpu = (work, ours, theirs) =>
    reportCpu(
      count,
      { [`Redis ${work}, 64 callers, CPU time`]: inEffect(count, ours, CALLERS) },
      mapValues(caches, (cache) => inPromises(count, () => theirs(cache), CALLERS)),
      redisNanos(client)
    )
  yield* compareCpu(
    "set",
    () => store.set(next(), ROW, "1 hour"),
    (cache) => cache.set(next(), ROW)
  )
  // The peers take only text, so their callers write the key as JSON. Warming up fills these few keys.
  const query = () => ({ id: serial++ % count, locale: "en", currency: "EUR" })
  yield* compareCpu(
    "hit, object key",
    () => ours(query()),
    (cache) => cache.getOrCompute(JSON.stringify(query()), factory)
  )
})
