/** The files of a store, each written whole or not at all. It keeps no state. */

import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { randomToken } from "../../remote/records/token.js"
import { catchAll } from "../../runtime/effect.js"
import type { FileSystem, PlatformError } from "../../runtime/fileSystem.js"
import { DiskFull, failedAs, isDenied, isDiskFull, whenFilesAreFree } from "./failures.js"
import { fileName, formatStart, parseFile, type StoredFile, temporaryName } from "./fileFormat.js"

const PRIVATE_DIRECTORY = 0o700
const PRIVATE_FILE = 0o600
/** Holds the first line of any file but those of the deepest namespaces. */
const HEAD_BYTES = 4096

const encoder = new TextEncoder()
const decoder = new TextDecoder()

export const toBytes = (text: string): Uint8Array => encoder.encode(text)

const orMissing = <A>(effect: Effect.Effect<A, PlatformError>): Effect.Effect<A | undefined, PlatformError> =>
  Effect.catchIf(effect, failedAs("NotFound"), () => Effect.succeed(undefined))

interface FileStat {
  readonly bytes: number
  readonly modifiedAtMillis: number
}

interface FileHead extends FileStat {
  /** Empty if this process may not read the file. Such a file is of no more use than a torn one. */
  readonly text: string
}

export class Directory {
  constructor(
    private readonly fs: FileSystem,
    private readonly path: string
  ) {}

  create(): Effect.Effect<void, PlatformError> {
    return this.fs.makeDirectory(this.path, { recursive: true, mode: PRIVATE_DIRECTORY })
  }

  list(): Effect.Effect<ReadonlyArray<string>, PlatformError> {
    return Effect.map(orMissing(whenFilesAreFree(this.fs.readDirectory(this.path))), (names) => names ?? [])
  }

  /** Nothing if the file is missing, is another user's, or is not this key's. */
  read(key: string): Effect.Effect<(StoredFile & { readonly bytes: number }) | undefined, PlatformError> {
    const path = this.pathOf(fileName(key))
    return whenFilesAreFree(this.fs.readFile(path)).pipe(
      Effect.map((bytes) => {
        const file = parseFile(decoder.decode(bytes))
        return file?.key === key ? { ...file, bytes: bytes.length } : undefined
      }),
      // A directory in the file's place.
      Effect.catchIf(failedAs("BadResource"), () => Effect.succeed(undefined)),
      // If the whole directory is closed to this process, `stat` fails too. No write could mend that.
      Effect.catchIf(isDenied, () => Effect.as(this.fs.stat(path), undefined)),
      orMissing
    )
  }

  /** Nothing if `name` is missing or no regular file. */
  stat(name: string): Effect.Effect<FileStat | undefined, PlatformError> {
    return Effect.map(orMissing(this.fs.stat(this.pathOf(name))), (info) =>
      info?.type === "File"
        ? { bytes: Number(info.size), modifiedAtMillis: Option.getOrUndefined(info.mtime)?.getTime() ?? 0 }
        : undefined
    )
  }

  /** As `stat`, with the start of the file. */
  head(name: string): Effect.Effect<FileHead | undefined, PlatformError> {
    const { fs } = this
    const path = this.pathOf(name)
    const readStart = Effect.gen(function* () {
      const start = yield* Effect.flatMap(fs.open(path), (file) => file.readAlloc(HEAD_BYTES))
      const text = decoder.decode(Option.getOrUndefined(start))
      const isCut = text.length === HEAD_BYTES && /^ecsf1 [ -~]*$/.test(text)
      return isCut ? yield* fs.readFileString(path) : text
    }).pipe(
      Effect.scoped,
      whenFilesAreFree,
      Effect.catchIf(isDenied, () => Effect.succeed(""))
    )
    return Effect.flatMap(this.stat(name), (stat) =>
      stat === undefined ? Effect.succeed(undefined) : orMissing(Effect.map(readStart, (text) => ({ ...stat, text })))
    )
  }

  setModified(name: string, atMillis: number): Effect.Effect<void, PlatformError> {
    // A fraction more: the time passes through seconds as a double, and must not come back a little less.
    return this.fs.utimes(this.pathOf(name), (atMillis + 0.25) / 1000, (atMillis + 0.25) / 1000)
  }

  write(key: string, bytes: Uint8Array): Effect.Effect<void, PlatformError | DiskFull> {
    return this.viaTemporary(bytes, (temporary) => this.fs.rename(temporary, this.pathOf(fileName(key))))
  }

  /** Writes the file unless there is one, and tells whether it did. Of several processes, one succeeds. */
  add(key: string, bytes: Uint8Array): Effect.Effect<boolean, PlatformError | DiskFull> {
    const path = this.pathOf(fileName(key))
    return this.viaTemporary(bytes, (temporary) =>
      this.fs.link(temporary, path).pipe(
        Effect.matchEffect({
          onSuccess: () => Effect.as(this.fs.remove(temporary), true),
          onFailure: (error) =>
            failedAs("AlreadyExists")(error)
              ? Effect.as(this.fs.remove(temporary), false)
              : // Not every file system has hard links.
                Effect.as(this.fs.rename(temporary, path), true)
        })
      )
    )
  }

  /**
   * In place: writing the file anew could bring it back after another process had deleted it. Gives false if this
   * process may not change the file.
   */
  setExpiry(key: string, untilMillis: number): Effect.Effect<boolean, PlatformError> {
    return this.fs.open(this.pathOf(fileName(key)), { flag: "r+" }).pipe(
      // From the first byte on: Bun ignores the position of a write, as the platform makes it on Effect 3.
      Effect.flatMap((file) => file.writeAll(toBytes(formatStart(untilMillis)))),
      Effect.scoped,
      whenFilesAreFree,
      orMissing,
      Effect.as(true),
      Effect.catchIf(isDenied, () => Effect.succeed(false))
    )
  }

  remove(name: string): Effect.Effect<void, PlatformError> {
    return orMissing(this.fs.remove(this.pathOf(name)))
  }

  private pathOf(name: string): string {
    return `${this.path}/${name}`
  }

  private viaTemporary<A>(
    bytes: Uint8Array,
    place: (temporary: string) => Effect.Effect<A, PlatformError>
  ): Effect.Effect<A, PlatformError | DiskFull> {
    const name = temporaryName(randomToken())
    const write = whenFilesAreFree(this.fs.writeFile(this.pathOf(name), bytes, { flag: "wx", mode: PRIVATE_FILE }))
    const measureShortfall = (error: PlatformError): Effect.Effect<never, DiskFull> =>
      Effect.flatMap(
        catchAll(this.stat(name), () => Effect.succeed(undefined)),
        (written) => Effect.fail(new DiskFull(error, bytes.length - (written?.bytes ?? 0)))
      )
    return write.pipe(
      Effect.catchIf(failedAs("NotFound"), () => Effect.andThen(this.create(), write)),
      Effect.flatMap(() => place(this.pathOf(name))),
      Effect.catchIf(isDiskFull, measureShortfall),
      Effect.onError(() => Effect.ignore(this.remove(name))),
      // The system call would go on anyway, and leave its file behind.
      Effect.uninterruptible
    )
  }
}
