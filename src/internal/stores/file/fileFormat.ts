/** The names and first lines of a `FileStore`'s files. `docs/storage-format.md` describes them. */
import { sha256Hex } from "../../data/sha256.js"

const MAGIC = "ecsf1 "
const UNTIL_DIGITS = 16
const FOR_EVER = "9".repeat(UNTIL_DIGITS)

/** A name is a hash, so no key or namespace can name a path. */
export const fileName = (key: string): string => `${sha256Hex(key)}.ecs`
export const temporaryName = (token: string): string => `${token}.ecs-tmp`
export const isFileName = (name: string): boolean => /^[0-9a-f]{64}\.ecs$/.test(name)
export const isTemporaryName = (name: string): boolean => /^[0-9a-f]{24}\.ecs-tmp$/.test(name)

/** Whether a store wrote this, if only in part. */
export const startsLikeOurs = (text: string): boolean => text.startsWith(MAGIC) || MAGIC.startsWith(text)

const formatUntil = (untilMillis: number): string =>
  untilMillis > Number.MAX_SAFE_INTEGER
    ? FOR_EVER
    : String(Math.max(0, Math.ceil(untilMillis))).padStart(UNTIL_DIGITS, "0")

/** The start of a file has a fixed width, so that the expiry can be changed without replacing the file. */
export const formatStart = (untilMillis: number): string => MAGIC + formatUntil(untilMillis)

export const formatFile = (key: string, untilMillis: number, content: string): string =>
  `${formatStart(untilMillis)} ${key}\n${content}`

export interface StoredFile {
  readonly key: string
  readonly untilMillis: number
  readonly content: string
}

/** `text` may be just the start of the file. */
export const parseFile = (text: string): StoredFile | undefined => {
  const match = /^ecsf1 (\d{16}) ([!-~]+)\n/.exec(text)
  if (match === null) return undefined
  const untilMillis = match[1] === FOR_EVER ? Infinity : Number(match[1])
  return { key: match[2], untilMillis, content: text.slice(match[0].length) }
}
