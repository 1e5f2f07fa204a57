import { createKeyv } from "@keyv/redis"
import { BentoCache, bentostore } from "bentocache"
import { redisDriver } from "bentocache/drivers/redis"
import { createCache } from "cache-manager"
import { Effect } from "effect"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { Redis } from "ioredis"
import { chooser, inEffect, inPromises, keysOf, race, report, suite } from "../measure.js"

const CALLERS = 64
const CALLS = CALLERS * 200
const TTL_MILLIS = 3_600_000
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
const url = process.env.REDIS_URL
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
  const store = yield* RedisStore.make({ url })
  const manager = createCache({ stores: [createKeyv(url, { namespace: "manager" })], ttl: TTL_MILLIS })
  const bento = new BentoCache({
    default: "redis",
    stores: { redis: bentostore().useL2Layer(redisDriver({ connection: new Redis(url) })) }
  })
  yield* Effect.addFinalizer(() => Effect.promise(() => Promise.all([manager.disconnect(), bento.disconnectAll()])))

  const ours = (key) => store.getOrCompute(key, compute, "1 hour")
  const peers = {
    "cache-manager": (key) => manager.wrap(key, factory),
    bentocache: (key) => bento.getOrSet({ key, factory, ttl: TTL_MILLIS })
  }
  const client = yield* Effect.acquireRelease(
    Effect.sync(() => new Redis(url)),
    (client) => Effect.sync(() => client.disconnect())
  )
  yield* Effect.promise(() => client.mset(keys.flatMap((key) => [key, VALUE])))
  const bare = bareReader(client)
  let serial = 0
  const compare = (count, key, others = {}) =>
    Effect.promise(() =>
      race(count, {
        ...others,
        ours: inEffect(count, () => ours(key()), CALLERS),
        ...Object.fromEntries(
          Object.entries(peers).map(([name, call]) => [name, inPromises(count, () => call(key()), CALLERS)])
        )
      })
    )
  const compareHits = function* (keys, others) {
    const before = yield* store.stats
    for (const key of keys)
      yield* Effect.all([ours(key), ...Object.values(peers).map((call) => Effect.promise(() => call(key)))])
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
})
