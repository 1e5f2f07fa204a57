import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import { withWaitUntil } from "../../Store.js"
import { forkChild } from "../runtime/effect.js"
import { logfmtLogger, withLoggers } from "../runtime/testing.js"
import { realSleep } from "../runtime/time.js"
import { forkUntil, gives, holds, type Kit, makeGate, type Rules, TTL } from "./kit.js"

/** Is answered with "old", and leaves `compute` running in the background. */
const readStale = (store: Kit["store"], key: string, compute: Effect.Effect<unknown, unknown>) =>
  Effect.andThen(
    store.set(key, "old", { ttl: 0, staleWhileRevalidate: TTL }),
    gives(store.getOrCompute(key, compute, TTL), "old")
  )

const slowly = Effect.as(realSleep(5), "new")

export const settling: Rules = {
  "settled ends when the refreshes of all namespaces have stored their values, or failed": ({ store }) =>
    Effect.gen(function* () {
      const [below, beside] = [store.namespace("below"), store.namespace("beside")]
      yield* readStale(beside, "failing", Effect.andThen(slowly, Effect.fail("no")))
      yield* readStale(store, "outer", Effect.as(Effect.andThen(slowly, readStale(below, "inner", slowly)), "new"))
      yield* beside.settled
      yield* Effect.all([holds(store, "outer", "new"), holds(below, "inner", "new")])
    }),

  "settled waits for no compute that has a caller, for no later refresh, and not for itself": ({ store }) =>
    Effect.gen(function* () {
      const [awaited, earlier, later] = [yield* makeGate, yield* makeGate, yield* makeGate]
      yield* forkUntil(awaited, store.getOrCompute("awaited", awaited.compute, TTL))
      yield* readStale(store, "asking", Effect.as(store.settled, "new"))
      yield* Effect.all([store.settled, holds(store, "asking", "new"), readStale(store, "earlier", earlier.compute)])
      const settling = yield* forkChild(store.settled)
      yield* Effect.all([realSleep(5), readStale(store, "later", later.compute), earlier.end(Effect.succeed("new"))])
      yield* Effect.all([Fiber.join(settling), holds(store, "earlier", "new")])
    }),

  "a store that closes during refreshes logs one warning, which names settled": ({ build }) =>
    Effect.gen(function* () {
      const lines: Array<string> = []
      const logger = Logger.map(logfmtLogger, (line) => lines.push(line))
      const command = (use: (store: Kit["store"]) => Effect.Effect<unknown, unknown>) =>
        withLoggers(Effect.scoped(Effect.flatMap(build, use)), logger)
      yield* command((store) => Effect.andThen(readStale(store, "k", slowly), store.settled))
      assert.deepStrictEqual(lines, [])
      yield* command((store) => Effect.forEach(["a", "b"], (key) => readStale(store, key, Effect.never)))
      assert.lengthOf(lines, 1)
      assert.match(lines[0], /level=warn.*store\.settled/is)
    }),

  "the promises that withWaitUntil hands over outlast the refreshes of its effect": ({ store }) =>
    Effect.gen(function* () {
      const promises: Array<Promise<void>> = []
      yield* withWaitUntil(readStale(store, "k", slowly), (promise) => promises.push(promise))
      yield* Effect.promise(() => Promise.all(promises))
      yield* holds(store, "k", "new")
    })
}
