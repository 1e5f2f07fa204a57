/** The ways in which a file system says no, and what users are told of them. */
import * as Effect from "effect/Effect"
import { backendError, StoreError } from "../../contract/StoreError.js"
import type { Trouble } from "../../remote/transport/Circuit.js"
import { isPlatformError, type PlatformError, reasonOf } from "../../runtime/fileSystem.js"
import { realSleep } from "../../runtime/time.js"

export const NAME = "FileStore"

/** A call that finds no file descriptor tries again after 1 ms, 2 ms and so on up to this: about 2 s in all. */
const LONGEST_WAIT_MILLIS = 1024

/** Node 20 has no name for it. */
const LINUX_EDQUOT = -122

/** Such as `ENOSPC`. Effect's own reason for most of them is `Unknown`. */
export const errnoOf = (error: PlatformError): string | undefined => {
  const { code, errno } = (error.cause ?? {}) as { readonly code?: unknown; readonly errno?: unknown }
  return errno === LINUX_EDQUOT ? "EDQUOT" : typeof code === "string" ? code : undefined
}

export const failedAs =
  (reason: string) =>
  (error: PlatformError): boolean =>
    reasonOf(error) === reason

const hasErrno =
  (...errnos: ReadonlyArray<string>) =>
  (error: PlatformError): boolean =>
    errnos.includes(errnoOf(error) ?? "")

export const isDenied = (error: PlatformError): boolean =>
  failedAs("PermissionDenied")(error) || errnoOf(error) === "EPERM"

/** Out of blocks, of inodes, or of the user's quota. */
export const isDiskFull = hasErrno("ENOSPC", "EDQUOT")

const isOutOfDescriptors = hasErrno("EMFILE", "ENFILE")

/** Repeats a call that opens a file while the process has too many open. */
export const whenFilesAreFree = <A>(call: Effect.Effect<A, PlatformError>): Effect.Effect<A, PlatformError> => {
  const attempt = (waitMillis: number): Effect.Effect<A, PlatformError> =>
    waitMillis > LONGEST_WAIT_MILLIS
      ? call
      : Effect.catchIf(call, isOutOfDescriptors, () => Effect.andThen(realSleep(waitMillis), attempt(waitMillis * 2)))
  return attempt(1)
}

/** A write that did not fit. */
export class DiskFull {
  readonly _tag = "DiskFull"

  constructor(
    readonly error: PlatformError,
    readonly missingBytes: number
  ) {}
}

const adviceOn = (error: PlatformError): string => {
  if (isDiskFull(error)) return ". The disk is full"
  if (isDenied(error)) return ". The directory has to belong to the user that this process runs as"
  return isOutOfDescriptors(error) ? ". The process has too many files open: raise ulimit -n" : ""
}

const describe = (cause: unknown): string => {
  if (!(cause instanceof Error)) return "the file system failed"
  // A file's name is the hash of its key, which is no more for a log than the key is.
  const message = cause.message.replace(/[0-9a-f]{64}\.ecs/g, "….ecs")
  if (!isPlatformError(cause)) return message
  const errno = errnoOf(cause)
  return (errno === undefined ? message : message.replace(/^\w+(?=:)/, errno)) + adviceOn(cause)
}

/** A full or read-only disk still answers reads, so its refusals do not open the circuit. */
export const explain = (cause: unknown): Trouble => {
  const error = cause instanceof DiskFull ? cause.error : cause
  return { message: describe(error), refused: isPlatformError(error), cause }
}

export const asStoreError = (cause: unknown): StoreError =>
  cause instanceof StoreError ? cause : backendError("Unavailable", `${NAME}: ${explain(cause).message}`, cause)
