/** A RedisStore with one of its mechanisms taken out: the faults that the checker has to find. */
import { Effect } from "effect"
import { makeStore } from "../../src/internal/engine/calls/StoreImpl.js"
import { decodeFleetOptions, fleetBackend } from "../../src/internal/remote/fleet/fleetBackend.js"
import { withRetriedInvalidations } from "../../src/internal/remote/outage/retriedInvalidations.js"
import { openConnection } from "../../src/internal/stores/redis/client.js"
import { Journal } from "../../src/internal/stores/redis/failover/Journal.js"
import { redisStorage } from "../../src/internal/stores/redis/storage.js"

const NOTICE = { change: { _tag: "Key", path: "/", id: "" }, sender: undefined }

/** For each, the steps of the storage that take the place of the real ones. */
const STEPS_WITHOUT = {
  /** A result is written whether or not its lease stands. */
  fencing: (storage) => ({
    swap: async ({ key, next, ttlMillis, onSent }) => {
      onSent?.()
      const exit = await Effect.runPromiseExit(storage.write(key, next, ttlMillis, NOTICE))
      return exit._tag === "Success" ? "swapped" : "lost"
    }
  }),
  /** An entry relies on a token that no `set` or `delete` of its part removes. */
  "key tokens": (storage) => {
    const aside = (key) => (key.startsWith("k") ? `${key}.aside` : key)
    return {
      getMany: (keys, resume) => storage.getMany(keys.map(aside), resume),
      hold: (key, ttlMillis) => storage.hold(aside(key), ttlMillis),
      holdTokens: (keys, ttlMillis) => storage.holdTokens(keys.map(aside), ttlMillis),
      swap: (swap, guards) =>
        storage.swap(
          swap,
          guards.map((guard) => ({ ...guard, key: aside(guard.key) }))
        )
    }
  },
  /** A compute is never told that a tag which it added was invalidated meanwhile. */
  "the tag log": (storage) => ({
    holdAndReadLog: async (...args) => ({ ...(await storage.holdAndReadLog(...args)), appended: "" })
  }),
  replay: () => ({}),
  /** No store of this process remembers a change, so none finds one lost in a failover. */
  marks: () => {
    Journal.prototype.add = () => {}
    return {}
  }
}

export const openWithout = (mechanism, options) =>
  Effect.gen(function* () {
    const settings = decodeFleetOptions(`RedisStore without ${mechanism}`, options)
    const storage = yield* redisStorage(settings, yield* openConnection(options, settings.timeoutMillis))
    const backend = yield* fleetBackend(settings, { ...storage, ...STEPS_WITHOUT[mechanism](storage) })
    return yield* makeStore(mechanism === "replay" ? backend : yield* withRetriedInvalidations(backend))
  })
