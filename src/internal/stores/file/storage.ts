import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { backendError, StoreError } from "../../contract/StoreError.js"
import { type Driver, orderedStorage } from "../../remote/plain/orderedStorage.js"
import { isToken, randomToken } from "../../remote/records/token.js"
import type { Storage } from "../../remote/storage.js"
import type { Trouble } from "../../remote/transport/Circuit.js"
import { catchAll, forkDetach } from "../../runtime/effect.js"
import { isPlatformError } from "../../runtime/fileSystem.js"
import { realSleep } from "../../runtime/time.js"
import { forkCleanup } from "../cleanup.js"
import { type Directory, toBytes } from "./Directory.js"
import { fileName, formatFile } from "./fileFormat.js"
import { Janitor } from "./Janitor.js"
import { Ledger } from "./Ledger.js"

const NAME = "FileStore"
/** For a disk that hangs, as a network mount can. */
const TIMEOUT_MILLIS = 10_000
/** What other processes wrote is counted again each time that this one has written this share of `maxBytes`. */
const SHARE_BETWEEN_COUNTS = 0.1
/** How long a write waits for a count. A longer one goes on behind it. */
const WRITE_WAITS_MILLIS = 1000
const CLOSE_WAITS_MILLIS = 60_000

/** A full or read-only disk still answers reads, so its refusals do not open the circuit. */
const explain = (cause: unknown): Trouble => ({
  // A file's name is the hash of its key, which is no more for a log than the key is.
  message: cause instanceof Error ? cause.message.replace(/[0-9a-f]{64}\.ecs/g, "….ecs") : "the file system failed",
  refused: isPlatformError(cause),
  cause
})

const asStoreError = (cause: unknown): StoreError =>
  cause instanceof StoreError ? cause : backendError("Unavailable", `${NAME}: ${explain(cause).message}`, cause)

const orWarn = (cleanup: Effect.Effect<void, unknown>): Effect.Effect<void> =>
  catchAll(cleanup, (error) => Effect.logWarning(`${NAME}: cleanup failed: ${explain(error).message}`))

/** In a fiber of its own, so that the limit also holds for a caller that cannot be interrupted, such as a finalizer. */
const atMost = (millis: number, effect: Effect.Effect<unknown>): Effect.Effect<void> =>
  Effect.asVoid(
    Effect.flatMap(forkDetach(Effect.interruptible(Effect.raceFirst(effect, realSleep(millis)))), Fiber.await)
  )

const fileDriver = (
  directory: Directory,
  ledger: Ledger,
  maxBytes: number,
  onWrite: (bytes: number) => void
): Driver<string> => ({
  get: (key) =>
    Effect.map(directory.read(key), (file) => {
      if (file === undefined) ledger.forget(fileName(key))
      else ledger.use(fileName(key), key, file.bytes, file.untilMillis)
      return file?.content
    }),
  set: (key, value, { until }) =>
    Effect.gen(function* () {
      const bytes = toBytes(formatFile(key, until, value))
      if (bytes.length > maxBytes) {
        return yield* backendError("TooLarge", `${NAME}: an entry of ${bytes.length} bytes is over maxBytes`)
      }
      yield* directory.write(key, bytes)
      ledger.use(fileName(key), key, bytes.length, Math.ceil(until))
      onWrite(bytes.length)
    }),
  delete: (key) => Effect.map(directory.remove(fileName(key)), () => ledger.forget(fileName(key))),
  holdToken: (key, neededUntil, { until }) =>
    Effect.gen(function* () {
      const token = randomToken()
      const bytes = toBytes(formatFile(key, until, token))
      let file = yield* directory.read(key)
      if (file === undefined && !(yield* directory.add(key, bytes))) {
        file = yield* directory.read(key)
        if (file === undefined) yield* directory.write(key, bytes)
      }
      if (file !== undefined && isToken(file.content)) {
        const lasts = file.untilMillis >= neededUntil
        if (!lasts) yield* directory.setExpiry(key, until)
        ledger.use(fileName(key), key, file.bytes, lasts ? file.untilMillis : Math.ceil(until))
        return file.content
      }
      if (file !== undefined) yield* directory.write(key, bytes)
      ledger.use(fileName(key), key, bytes.length, Math.ceil(until))
      return token
    })
})

export const fileStorage = (
  directory: Directory,
  maxBytes: number,
  cleanupMillis: number
): Effect.Effect<Storage<string>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const scope = yield* Effect.scope
    const ledger = new Ledger(maxBytes)
    let hasWritten = false
    // So the first write counts: a process may not live until a cleanup has finished.
    let bytesUntilCount = 0
    const driver = fileDriver(directory, ledger, maxBytes, (bytes) => {
      hasWritten = true
      bytesUntilCount -= bytes
    })
    const storage = yield* orderedStorage({ name: NAME, timeoutMillis: TIMEOUT_MILLIS, explain }, driver)
    const janitor = new Janitor(directory, ledger, storage.inTurn)

    const holdBounds = Effect.suspend(() => {
      if (bytesUntilCount >= 0) return Effect.mapError(janitor.evict(), asStoreError)
      bytesUntilCount = maxBytes * SHARE_BETWEEN_COUNTS
      return Effect.flatMap(Effect.forkIn(Effect.interruptible(orWarn(janitor.countAndEvict())), scope), (fiber) =>
        atMost(WRITE_WAITS_MILLIS, Fiber.await(fiber))
      )
    })

    // The first write tries again, and reports why it cannot.
    yield* Effect.ignore(directory.create())
    const close = Effect.gen(function* () {
      yield* janitor.saveUses()
      // Of processes that write side by side, the last to close sees all that they wrote.
      if (hasWritten) yield* orWarn(janitor.countAndEvict())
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
      put: (key, value, ttlMillis, onlyIf) => Effect.andThen(storage.put(key, value, ttlMillis, onlyIf), holdBounds),
      sweep: (path) => Effect.mapError(janitor.sweep(path), asStoreError)
    }
  })
