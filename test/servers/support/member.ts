/** One process of a fleet. It builds the store that its argument describes, and does what its parent sends. */
import { once } from "node:events"
import { Deferred, Effect, Option } from "effect"
import { quietly } from "./quietly.js"
import { open } from "./stores.js"

const program = Effect.gen(function* () {
  const store = (yield* open(JSON.parse(process.argv[2]))).namespace("fleet")
  const release = new Map()
  /** Tells the parent that it has begun, and waits for the parent's value. */
  const compute = (key) =>
    Effect.flatMap(Deferred.make(), (value) => {
      release.set(key, value)
      process.send({ computing: key })
      return Deferred.await(value)
    })
  const commands = {
    ask: (key, options, callers = 1) =>
      Effect.all(Effect.replicate(store.getOrCompute(key, compute(key), options), callers), {
        concurrency: "unbounded"
      }),
    answer: (key, value, options) => store.getOrCompute(key, Effect.succeed(value), options),
    release: (key, value) => Deferred.succeed(release.get(key), value),
    get: (key) => Effect.map(store.get(key), Option.getOrNull),
    set: (key, value, options) => store.set(key, value, options),
    refresh: (key, value, options) => store.refresh(key, Effect.succeed(value), options),
    delete: (key) => store.delete(key),
    invalidateTags: (tags) => store.invalidateTags(tags),
    purge: () => store.purge,
    stats: () => store.stats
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
