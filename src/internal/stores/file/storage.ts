import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { orderedStorage } from "../../remote/plain/orderedStorage.js"
import type { Storage } from "../../remote/storage.js"
import { catchAll, forkDetach } from "../../runtime/effect.js"
import { realSleep } from "../../runtime/time.js"
import { forkCleanup } from "../cleanup.js"
import type { Directory } from "./Directory.js"
import { fileDriver } from "./driver.js"
import { asStoreError, explain, NAME } from "./failures.js"
import { Janitor } from "./Janitor.js"
import { Ledger } from "./Ledger.js"
import { RoomMaker } from "./RoomMaker.js"

/** Each call holds a file open. Node does four at a time, so more would gain nothing. */
const CALLS_AT_ONCE = 16
/** For a disk that hangs, as a network mount can. */
const TIMEOUT_MILLIS = 10_000
/** What other processes wrote is counted again each time that this one has written this share of `maxBytes`. */
const SHARE_BETWEEN_COUNTS = 0.1
/** How long a write waits for a count. A longer one goes on behind it. */
const WRITE_WAITS_MILLIS = 1000
const CLOSE_WAITS_MILLIS = 60_000

const orWarn = (cleanup: Effect.Effect<void, unknown>): Effect.Effect<void> =>
  catchAll(cleanup, (error) => Effect.logWarning(`${NAME}: cleanup failed: ${explain(error).message}`))

/** In a fiber of its own, so that the limit also holds for a caller that cannot be interrupted, such as a finalizer. */
const atMost = (millis: number, effect: Effect.Effect<unknown>): Effect.Effect<void> =>
  Effect.asVoid(
    Effect.flatMap(forkDetach(Effect.interruptible(Effect.raceFirst(effect, realSleep(millis)))), Fiber.await)
  )

export const fileStorage = (
  directory: Directory,
  maxBytes: number,
  cleanupMillis: number
): Effect.Effect<Storage<string>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const scope = yield* Effect.scope
    const ledger = new Ledger(maxBytes)
    const writes = { made: 0, counted: 0 }
    // So the first write counts: a process may not live until a cleanup has finished.
    let bytesUntilCount = 0
    const driver = fileDriver(directory, ledger, maxBytes, (bytes) => {
      writes.made++
      bytesUntilCount -= bytes
    })
    const storage = yield* orderedStorage(
      { name: NAME, timeoutMillis: TIMEOUT_MILLIS, callsAtOnce: CALLS_AT_ONCE, explain },
      driver
    )
    const janitor = new Janitor(directory, ledger, storage.inTurn)
    const roomMaker = new RoomMaker(janitor)

    const count = Effect.suspend(() => {
      const { made } = writes
      return orWarn(
        Effect.map(janitor.countAndEvict(), () => {
          writes.counted = Math.max(writes.counted, made)
        })
      )
    })

    const holdBounds = Effect.suspend(() => {
      if (bytesUntilCount >= 0) return Effect.mapError(janitor.evict(), asStoreError)
      bytesUntilCount = maxBytes * SHARE_BETWEEN_COUNTS
      return Effect.flatMap(Effect.forkIn(Effect.interruptible(count), scope), (fiber) =>
        atMost(WRITE_WAITS_MILLIS, Fiber.await(fiber))
      )
    })

    // The first write tries again, and reports why it cannot.
    yield* Effect.ignore(directory.create())
    const close = Effect.gen(function* () {
      yield* janitor.saveUses()
      // Of processes that write side by side, the last to count sees all that they wrote.
      if (writes.made > writes.counted) yield* count
      else if (writes.made > 0) yield* orWarn(janitor.finishEvicting())
      // So that whatever the next store uses counts as later.
      if (ledger.leadMillis > 0) yield* realSleep(ledger.leadMillis + 1)
    })
    yield* Effect.addFinalizer(() => atMost(CLOSE_WAITS_MILLIS, close))
    yield* forkCleanup(cleanupMillis, {
      // Other processes write too, so there may be work at any time.
      dueAtMillis: (now) => now,
      run: (now) => orWarn(janitor.clean(now))
    })
    return {
      ...storage,
      put: (key, value, ttlMillis, onlyIf) =>
        Effect.andThen(roomMaker.withRoom(storage.put(key, value, ttlMillis, onlyIf)), holdBounds),
      holdTokens: (keys, ttlMillis) => roomMaker.withRoom(storage.holdTokens(keys, ttlMillis)),
      sweep: (path) => Effect.mapError(janitor.sweep(path), asStoreError)
    }
  })
