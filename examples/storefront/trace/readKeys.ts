/** The keys of a log, a batch at a time, by the reader of `effect-cache-store replay`. */
import { Console, Effect, Stream } from "effect"
import { describeLog, keyList, openLog } from "../../../src/internal/command/log/Log.js"
import { isStandardInput } from "../../../src/internal/command/log/readLines.js"
import { CommandError } from "../CommandError.js"
import { callerPath } from "../callerPath.js"

const explain = (error: unknown): CommandError => new CommandError({ message: (error as Error).message })

export const readKeys = (file: string): Stream.Stream<ReadonlyArray<string>, CommandError> =>
  Effect.tryPromise({
    try: () => openLog(isStandardInput(file) ? file : callerPath(file), { orWholeLines: true }),
    catch: explain
  }).pipe(
    Effect.map((log) =>
      Stream.fromAsyncIterable(log.batches, explain).pipe(
        // Copies: a key is a slice, and would keep its whole chunk in memory for as long as a store held it.
        Stream.map((keys) => structuredClone(keys)),
        Stream.onDone(() => (log.format === keyList ? Effect.void : Console.error(describeLog(log))))
      )
    ),
    Stream.unwrap
  )
