/** A log of any format, as batches of keys. */
import { CommandError } from "../CommandError.js"
import { counted, excerpt, quoted } from "../text.js"
import { bareRequests, commonLog, quotedRequests } from "./accessLog.js"
import { type Batches, type Detector, type Format, lineByLine, NoKey, noKey } from "./Format.js"
import { fieldsLog } from "./fieldsLog.js"
import { jsonLines } from "./jsonLines.js"
import { readable } from "./LineDecoder.js"
import { logfmt } from "./logfmt.js"
import { NotALog } from "./NotALog.js"
import { isStandardInput, lookAhead, openSource, readLines } from "./readLines.js"
import { redisMonitor } from "./redisMonitor.js"
import { table } from "./table.js"
import { words } from "./words.js"

const SAMPLE_LINES = 1000
const SAMPLE_CHUNKS = 64
const WHOLE_LINE = "0"

export interface Log {
  readonly name: string
  readonly format: Format
  /** It can be read once, and throws `CommandError`. */
  readonly batches: Batches
  /** The lines so far that had no key. Empty lines and headers do not count. */
  readonly skipped: { count: number; first: string }
}

export interface LogOptions {
  readonly key?: string | undefined
  /** Takes whole lines for keys where no key is evident, and does not fail. */
  readonly orWholeLines?: boolean
}

export const keyList: Format = {
  name: "a list of keys",
  key: "the whole line",
  otherKeys: "choose one word of each line by its number with --key, or cut the key out with awk",
  keysOf: lineByLine((line) => line.trim())
}

/** From the formats that cannot be mistaken to those that are guessed. */
const DETECTORS: ReadonlyArray<Detector> = [
  jsonLines,
  fieldsLog,
  redisMonitor,
  commonLog,
  table({ needsHeader: true }),
  quotedRequests,
  logfmt({ isLastResort: false }),
  bareRequests,
  logfmt({ isLastResort: true }),
  table({ needsHeader: false }),
  words
]

const detect = (sample: ReadonlyArray<string>, { key, orWholeLines }: LogOptions): Format => {
  if (sample.length === 0) throw new NotALog("holds no keys")
  if (key === WHOLE_LINE) return keyList
  try {
    let format: Format | undefined
    for (const detector of DETECTORS) format ??= detector(sample, key)
    if (format === undefined && key !== undefined)
      throw noKey("column", key, "it is a list of keys, so leave out --key")
    return format ?? keyList
  } catch (error) {
    if (error instanceof NoKey && orWholeLines) return keyList
    throw error
  }
}

const PROBLEMS: Record<string, string> = {
  ENOENT: "does not exist",
  EISDIR: "is a directory, not a log",
  EACCES: "may not be read by this user",
  Z_BUF_ERROR: "is a gzip file that was cut short",
  Z_DATA_ERROR: "is a damaged gzip file"
}

const explain = (name: string, error: unknown): CommandError => {
  if (error instanceof NotALog) return new CommandError(`${name} ${error.message}`)
  const { code = "" } = error as NodeJS.ErrnoException
  return new CommandError(`${name} ${PROBLEMS[code] ?? `cannot be read (${code || error})`}`)
}

const describeSkipped = ({ count, first }: Log["skipped"]): string =>
  `Skipped ${counted(count, "line")}${count === 0 ? "" : ` with no key, such as ${excerpt(readable(first))}`}`

/** Reads enough of the log to tell its format. Throws `CommandError`. */
export const openLog = async (file: string, options: LogOptions): Promise<Log> => {
  const name = isStandardInput(file) ? "standard input" : quoted(file)
  const source = openSource(file)
  const skipped = { count: 0, first: "" }
  const skip = (line: string): void => {
    if (skipped.count++ === 0) skipped.first = line
  }

  async function* explained(keys: Batches): Batches {
    let isEmpty = true
    try {
      for await (const batch of keys) {
        isEmpty &&= batch.length === 0
        yield batch
      }
      if (isEmpty)
        throw new NotALog(skipped.count === 0 ? "holds no keys" : `holds no keys. ${describeSkipped(skipped)}`)
    } catch (error) {
      throw explain(name, error)
    } finally {
      source.destroy()
    }
  }

  try {
    const isEnough = (head: ReadonlyArray<ReadonlyArray<string>>): boolean =>
      head.flat().length >= SAMPLE_LINES || head.filter((lines) => lines.length > 0).length >= SAMPLE_CHUNKS
    const { head, all } = await lookAhead(readLines(source), isEnough)
    const format = detect(head.flat().slice(0, SAMPLE_LINES), options)
    return { name, format, skipped, batches: explained(format.keysOf(all, skip)) }
  } catch (error) {
    source.destroy()
    throw explain(name, error)
  }
}

export const describeLog = ({ name, format, skipped }: Log): string =>
  `Read ${name} as ${format.name}. The key is ${format.key}.\n${describeSkipped(skipped)}.`
