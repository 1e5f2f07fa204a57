import { Effect, Option } from "effect"
import { TTL, until } from "../../../src/internal/conformance/kit.js"
import { liveTest } from "../../../src/internal/runtime/testing.js"
import { withLogs } from "../../support/observe.js"
import { redisCommand } from "./processes.js"

/** A test on the real clock. Its body is given the lines that are logged. */
export const live = (name, body) =>
  liveTest(name, () => withLogs((lines) => Effect.scoped(Effect.gen(() => body(lines)))))

/** A server, proxy or process that is stopped when the test ends. */
export const started = (start) =>
  Effect.acquireRelease(
    Effect.promise(() => start()),
    (it) => Effect.promise(async () => it.stop())
  )

export const wait = (action) => Effect.promise(async () => action())

export const command = (server, ...words) => wait(() => redisCommand(server, ...words))

export const read = (store, key = "k") => Effect.map(store.get(key), Option.getOrUndefined)

export const comesToRead = (store, value, key = "k") =>
  until(
    `it reads ${value}`,
    Effect.match(read(store, key), { onSuccess: (got) => got === value, onFailure: () => false })
  )

/** Only a local copy is the same object twice. */
export const comesToCopy = (store, key = "k") =>
  until(
    "it has a local copy",
    Effect.match(Effect.all([read(store, key), read(store, key)]), {
      onSuccess: ([a, b]) => a !== undefined && a === b,
      onFailure: () => false
    })
  )

export const cachingResumes = (store) => {
  const key = Math.random()
  const isCached = Effect.match(read(store, key), { onSuccess: (got) => got === "v", onFailure: () => false })
  return until("caching resumes", Effect.andThen(store.getOrCompute(key, Effect.succeed("v"), TTL), isCached))
}
