/**
 * The log of invalidated tags, against which a compute checks the tags that it learns of only as it runs.
 *
 * An invalidation appends its tags and then deletes their tokens. A compute notes the log's position before it begins,
 * and at its end holds the tokens and then reads what was appended. So an invalidation in between is either in the log,
 * or has still to delete the token. Whoever takes a lease makes the log, so one that is missing needs no appending to.
 */
import { crc32, hexOf } from "../records/crc32.js"

/** How many tags back the log reaches, at least. */
export const LOG_REACH = 8192
/** How long the log outlasts the last lease. It is the same for every process, so that none shortens it. */
export const LOG_TTL_MILLIS = 60_000
export const DIGEST_LENGTH = 8

export interface LogPosition {
  /** Tells a log from one that took its place. */
  readonly generation: string
  /** Of the tags that have been appended. */
  readonly count: number
}

/** Two tags with one digest cost a result that is not stored, and nothing else. */
const digestOf = (tag: string): string => hexOf(crc32(tag))

/** What to append. It is `undefined` for more than the log can hold, and the log is then dropped. */
export const digestsOf = (tags: ReadonlyArray<string>): string | undefined =>
  tags.length > LOG_REACH ? undefined : tags.map(digestOf).join("")

/** `appended` is `undefined` when the log does not reach back far enough, and so may have held anything. */
export const mentionsAny = (appended: string | undefined, tags: ReadonlyArray<string>): boolean => {
  if (appended === undefined) return true
  if (appended === "") return false
  const digests = new Set(tags.map(digestOf))
  for (let at = 0; at < appended.length; at += DIGEST_LENGTH) {
    if (digests.has(appended.slice(at, at + DIGEST_LENGTH))) return true
  }
  return false
}
