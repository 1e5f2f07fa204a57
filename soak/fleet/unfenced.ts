import { Effect } from "effect"
import { makeStore } from "../../src/internal/engine/StoreImpl.js"
import { decodeFleetOptions, fleetBackend } from "../../src/internal/remote/fleetBackend.js"
import { openConnection } from "../../src/internal/stores/redis/client.js"
import { redisStorage } from "../../src/internal/stores/redis/storage.js"

/** A RedisStore that writes its result whether or not its lease stands: the fault that the checker has to find. */
export const openUnfenced = (options) =>
  Effect.gen(function* () {
    const settings = decodeFleetOptions("unfenced", options)
    const storage = yield* redisStorage(settings, yield* openConnection(options, settings.timeoutMillis))
    const swap = (key, _version, next, ttlMillis) =>
      Effect.as(next === undefined ? storage.delete(key) : storage.put(key, next, ttlMillis), true)
    return yield* makeStore(yield* fleetBackend(settings, { ...storage, swap }))
  })
