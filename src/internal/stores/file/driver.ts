import * as Effect from "effect/Effect"
import { backendError } from "../../contract/StoreError.js"
import type { Driver } from "../../remote/plain/orderedStorage.js"
import { isToken, randomToken } from "../../remote/records/token.js"
import { type Directory, toBytes } from "./Directory.js"
import { NAME } from "./failures.js"
import { fileName, formatFile } from "./fileFormat.js"
import type { Ledger } from "./Ledger.js"

/** Reads and writes the files of keys, and tells the ledger of each. */
export const fileDriver = (
  directory: Directory,
  ledger: Ledger,
  maxBytes: number,
  onWrite: (bytes: number) => void
): Driver<string> => {
  const noteWritten = (key: string, bytes: Uint8Array, until: number): void => {
    ledger.use(fileName(key), key, bytes.length, Math.ceil(until))
    onWrite(bytes.length)
  }
  return {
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
        noteWritten(key, bytes, until)
      }),
    delete: (key) => Effect.map(directory.remove(fileName(key)), () => ledger.forget(fileName(key))),
    holdToken: (key, neededUntil, { until }) =>
      Effect.gen(function* () {
        const token = randomToken()
        const bytes = toBytes(formatFile(key, until, token))
        const found = yield* directory.read(key)
        if (found === undefined && (yield* directory.add(key, bytes))) {
          noteWritten(key, bytes, until)
          return token
        }
        // Another process may have been first to add it.
        const file = found ?? (yield* directory.read(key))
        if (file !== undefined && isToken(file.content)) {
          const lasts = file.untilMillis >= neededUntil
          if (lasts || (yield* directory.setExpiry(key, until))) {
            ledger.use(fileName(key), key, file.bytes, lasts ? file.untilMillis : Math.ceil(until))
            return file.content
          }
        }
        // The file is damaged, or another user's. A new token is always safe: it only outdates entries.
        yield* directory.write(key, bytes)
        noteWritten(key, bytes, until)
        return token
      })
  }
}
