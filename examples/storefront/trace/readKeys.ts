/** The keys of a log, a batch at a time, from a file or a pipe. */
import { createReadStream } from "node:fs"
import type { Readable } from "node:stream"
import * as NodeStream from "@effect/platform-node/NodeStream"
import { Effect, Stream } from "effect"
import { CommandError, quoted } from "../CommandError.js"
import { callerPath } from "../callerPath.js"
import { KeyDecoder, NotALog } from "./KeyDecoder.js"

const PROBLEMS: Record<string, string> = {
  ENOENT: "does not exist",
  EISDIR: "is a directory, not a log",
  EACCES: "may not be read by this user"
}

const problemOf = (error: unknown): string => {
  if (error instanceof NotALog) return error.message
  const { code = "" } = error as NodeJS.ErrnoException
  return PROBLEMS[code] ?? `cannot be read (${code || error})`
}

export const readKeys = (file: string): Stream.Stream<ReadonlyArray<string>, CommandError> =>
  Stream.suspend(() => {
    const isStdin = file === "-" || file === "/dev/stdin"
    const name = isStdin ? "standard input" : quoted(callerPath(file))
    const open = (): Readable => (isStdin ? process.stdin : createReadStream(callerPath(file)))
    const explain = (error: unknown): CommandError => new CommandError({ message: `${name} ${problemOf(error)}` })
    const decoder = new KeyDecoder()
    return NodeStream.fromReadable<CommandError, Uint8Array>(open, explain).pipe(
      Stream.mapEffect((chunk) => Effect.try({ try: () => decoder.push(chunk), catch: explain })),
      Stream.concat(Effect.try({ try: () => decoder.end(), catch: explain })),
      Stream.filter((keys) => keys.length > 0),
      Stream.orElseIfEmptyStream(() => Stream.fail(new CommandError({ message: `${name} holds no keys` })))
    )
  })
