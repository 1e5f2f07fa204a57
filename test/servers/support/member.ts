/** One process of a fleet. It builds the store that its argument describes, and does what its parent sends. */
import { once } from "node:events"
import { Deferred, Effect, Option } from "effect"
import { Store } from "effect-cache-store"
import { MAJOR } from "../../values/major.js"
import { KEYS } from "./keys.js"
import { quietly } from "./quietly.js"
import { open } from "./stores.js"

/** `"<Date>"` stands for the key of that name in `KEYS`, most of which could not be sent. */
const keyOf = (key) => (/^<.+>$/.test(key) ? KEYS[key.slice(1, -1)] : key)

const program = Effect.gen(function* () {
  const root = yield* open(JSON.parse(process.argv[2]))
  const [store, inheritors] = [root.namespace("fleet"), root.namespace("inheritors")]
  const release = new Map()
  const lastRead = new Map()
  /** Tells the parent that it has begun, and waits for the parent's value. */
  const compute = (key) =>
    Effect.flatMap(Deferred.make(), (value) => {
      release.set(key, value)
      process.send({ computing: key })
      return Deferred.await(value)
    })
  const get = (key) => Effect.map(store.get(keyOf(key)), Option.getOrNull)
  const commands = {
    ask: (key, options, callers = 1) =>
      Effect.all(Effect.replicate(store.getOrCompute(keyOf(key), compute(key), options), callers), {
        concurrency: "unbounded"
      }),
    answer: (key, value, options) => store.getOrCompute(keyOf(key), Effect.succeed(value), options),
    release: (key, value) => Deferred.succeed(release.get(key), value),
    /** Builds an entry from the one under `key`, which it asks for. */
    inherit: (key, options) =>
      inheritors.getOrCompute(key, store.getOrCompute(keyOf(key), compute(key), options), {
        ttl: options.ttl,
        inherit: true
      }),
    getInheritor: (key) => Effect.map(inheritors.get(key), Option.getOrNull),
    get,
    /** Whether it reads the very object that it read the last time, which only a tier's copy can be. */
    hasSameCopy: (key) =>
      Effect.map(get(key), (value) => {
        const last = lastRead.get(key)
        lastRead.set(key, value)
        return value !== null && value === last
      }),
    set: (key, value, options) => store.set(keyOf(key), value, options),
    refresh: (key, value, options) => store.refresh(keyOf(key), Effect.succeed(value), options),
    delete: (key) => store.delete(keyOf(key)),
    invalidateTags: (tags) => store.invalidateTags(tags),
    purge: () => store.purge,
    purgeAll: () => root.purge,
    stats: () => store.stats,
    version: () => Effect.succeed({ major: MAJOR, isFirstRelease: !("addTags" in { ...Store }) })
  }
  process.on("message", ({ id, command, args }) =>
    Effect.runPromise(quietly(commands[command](...args))).then(
      (result) => process.send({ id, result }),
      (error) => process.send({ id, error: String(error) })
    )
  )
  process.send({ id: 0 })
  yield* Effect.promise(() => once(process, "disconnect"))
})

await Effect.runPromise(quietly(Effect.scoped(program)))
