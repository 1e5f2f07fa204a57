import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { backendError, StoreError } from "../../contract/StoreError.js"
import type { Trouble } from "../../remote/Circuit.js"
import { type Driver, orderedStorage } from "../../remote/orderedStorage.js"
import type { Storage } from "../../remote/storage.js"
import { isToken, randomToken } from "../../remote/token.js"
import { catchAll } from "../../runtime/effect.js"
import { millisOn } from "../../runtime/fiber.js"
import { isPlatformError } from "../../runtime/fileSystem.js"
import { forkCleanup } from "../cleanup.js"
import { type Directory, toBytes } from "./Directory.js"
import { fileName, formatFile } from "./fileFormat.js"
import { Janitor } from "./Janitor.js"
import { Ledger } from "./Ledger.js"

const NAME = "FileStore"
/** For a disk that hangs, as a network mount can. */
const TIMEOUT_MILLIS = 10_000

/** A full or read-only disk still answers reads, so its refusals do not open the circuit. */
const explain = (cause: unknown): Trouble => ({
  // A file's name is the hash of its key, which is no more for a log than the key is.
  message: cause instanceof Error ? cause.message.replace(/[0-9a-f]{64}\.ecs/g, "….ecs") : "the file system failed",
  refused: isPlatformError(cause),
  cause
})

const fileDriver = (directory: Directory, ledger: Ledger, maxBytes: number): Driver<string> => ({
  get: (key) =>
    Effect.map(directory.read(key), (file) => {
      if (file === undefined) ledger.forget(key)
      else ledger.note(key, file.bytes, file.untilMillis)
      return file?.content
    }),
  set: (key, value, { now, until }) =>
    Effect.gen(function* () {
      const bytes = toBytes(formatFile(key, until, value))
      if (bytes.length > maxBytes) {
        return yield* backendError("TooLarge", `${NAME}: an entry of ${bytes.length} bytes is over maxBytes`)
      }
      yield* directory.write(key, bytes)
      ledger.note(key, bytes.length, Math.ceil(until), now)
    }),
  delete: (key) => Effect.map(directory.remove(fileName(key)), () => ledger.forget(key)),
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
        ledger.note(key, file.bytes, lasts ? file.untilMillis : Math.ceil(until))
        return file.content
      }
      if (file !== undefined) yield* directory.write(key, bytes)
      ledger.note(key, bytes.length, Math.ceil(until))
      return token
    })
})

export const fileStorage = (
  directory: Directory,
  maxBytes: number,
  cleanupMillis: number
): Effect.Effect<Storage<string>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const ledger = yield* Effect.acquireRelease(
      Effect.sync(() => new Ledger(maxBytes)),
      (ledger) => Effect.sync(() => ledger.close())
    )
    const driver = fileDriver(directory, ledger, maxBytes)
    const storage = yield* orderedStorage({ name: NAME, timeoutMillis: TIMEOUT_MILLIS, explain }, driver)
    const janitor = new Janitor(directory, ledger, storage.inTurn)
    // The first write tries again, and reports why it cannot.
    yield* Effect.ignore(directory.create())
    yield* forkCleanup(cleanupMillis, {
      // Other processes write too, so there may be work at any time.
      dueAtMillis: (now) => now,
      run: (now) =>
        catchAll(janitor.clean(now), (error) => Effect.logWarning(`${NAME}: cleanup failed: ${explain(error).message}`))
    })
    return {
      ...storage,
      put: (key, value, ttlMillis, onlyIf) =>
        Effect.andThen(
          storage.put(key, value, ttlMillis, onlyIf),
          Effect.clockWith((clock) => janitor.removeCondemned(millisOn(clock)))
        ),
      sweep: (path) =>
        Effect.mapError(janitor.sweep(path), (cause) =>
          cause instanceof StoreError ? cause : backendError("Unavailable", `${NAME}: ${explain(cause).message}`, cause)
        )
    }
  })
