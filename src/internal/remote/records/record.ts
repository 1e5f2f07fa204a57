/**
 * What is stored under an entry's key: the entry, a lease on the key, or both. `docs/storage-format.md` describes the
 * text form, which released versions must always be able to read.
 */
import type { Terms } from "../../data/entry.js"
import { crc32, hexOf } from "./crc32.js"
import { isToken, TOKEN_LENGTH } from "./token.js"

/** The tokens of the namespace's lineage and then those of `tags`, as they were when the value's compute began. */
export interface Stamp {
  readonly tags: ReadonlyArray<string>
  readonly tokens: ReadonlyArray<string>
}

export interface StoredEntry extends Stamp {
  readonly freshUntil: number
  readonly revalidateUntil: number
  readonly fallbackUntil: number
  /** Earlier releases neither write nor read it. */
  readonly storedAt?: number | undefined
  readonly terms?: Terms | undefined
  /** The encoded value. */
  readonly payload: unknown
}

export interface StoredRecord {
  /** Different for every write. Of a record with a lease, it names the lease. */
  readonly version: string
  readonly entry?: StoredEntry | undefined
  readonly lease?: Stamp | undefined
}

const MAGIC = "ecs1 "
const CHECKSUM_LENGTH = 8
const BODY_START = MAGIC.length + CHECKSUM_LENGTH + 1

/** The version that a compare-and-swap goes by; empty for a key that is missing or holds something else. */
export const versionOf = (text: unknown): string =>
  typeof text === "string" ? (/^ecs1 [0-9a-f]{8} ([0-9a-f]{24}) /.exec(text)?.[1] ?? "") : ""

/** It covers the key too, so text that was copied to another key is refused. */
const checksum = (key: string, body: string): number => crc32(body, crc32(key))

export const seal = (key: string, body: string): string => `${MAGIC}${hexOf(checksum(key, body))} ${body}`

/** `Number` would take several times as long. */
const checksumIn = (text: string): number => {
  let sum = text[BODY_START - 1] === " " ? 0 : Number.NaN
  for (let at = MAGIC.length; at < MAGIC.length + CHECKSUM_LENGTH; at++) {
    const unit = text.charCodeAt(at)
    sum = sum * 16 + (unit >= 48 && unit <= 57 ? unit - 48 : unit >= 97 && unit <= 102 ? unit - 87 : Number.NaN)
  }
  return sum
}

/** The body, if `text` is just what `seal` made of it. */
export const unseal = (key: string, text: unknown): string | undefined => {
  if (typeof text !== "string" || !text.startsWith(MAGIC)) return undefined
  const body = text.slice(BODY_START)
  return checksumIn(text) === checksum(key, body) ? body : undefined
}

/**
 * `times` are the ends of freshness and of the two stale windows, then `storedAt`, and then any `terms`. Infinity is `null`. The list is
 * empty without an entry, and earlier releases end it after the first time or the third.
 */
type Header = readonly [
  times: ReadonlyArray<number | null>,
  tags: Stamp["tags"],
  tokens: Stamp["tokens"],
  lease?: Stamp
]

const timeText = (millis: number): string => (Number.isFinite(millis) ? `${millis}` : "null")

const timesText = ({ freshUntil, revalidateUntil, fallbackUntil, storedAt, terms }: StoredEntry): string => {
  const until = `${timeText(freshUntil)},${timeText(revalidateUntil)},${timeText(fallbackUntil)}`
  if (terms === undefined) return storedAt === undefined ? until : `${until},${timeText(storedAt)}`
  const rest = [storedAt ?? Infinity, terms.latestFreshUntil, terms.revalidateMillis, terms.fallbackMillis]
  return `${until},${rest.map(timeText).join()}`
}

/** Most lists are empty, or one token. Writing those by hand is several times faster. */
const listText = (items: ReadonlyArray<string>): string =>
  items.length === 0 ? "[]" : items.length === 1 && isToken(items[0]) ? `["${items[0]}"]` : JSON.stringify(items)

/** The entry's payload is text. */
export const formatRecord = (key: string, { version, entry, lease }: StoredRecord): string => {
  const ofEntry = entry ? `[${timesText(entry)}],${listText(entry.tags)},${listText(entry.tokens)}` : "[],[],[]"
  const ofLease = lease ? `,{"tags":${listText(lease.tags)},"tokens":${listText(lease.tokens)}}` : ""
  return seal(key, `${version} [${ofEntry}${ofLease}]\n${entry?.payload ?? ""}`)
}

const isTime = (value: unknown): boolean => value === null || typeof value === "number"

const isStrings = (value: unknown): boolean => Array.isArray(value) && value.every((item) => typeof item === "string")

export const isStamp = (stamp: Stamp | undefined): boolean => isStrings(stamp?.tags) && isStrings(stamp?.tokens)

/** The header of an entry without tags, stale windows or a lease. `JSON.parse` would take a tenth of its hit. */
const PLAIN_HEADER = /^ \[\[(\d+),\1,\1,(\d+)\],\[\],\["([0-9a-f]{24}(?:","[0-9a-f]{24})*)"\]\]$/

/** Throws on text that is not a header. */
const parseHeader = (text: string): Header => {
  const plain = PLAIN_HEADER.exec(text)
  if (plain !== null) {
    const until = Number(plain[1])
    const tokens = plain[3].length === TOKEN_LENGTH ? [plain[3]] : plain[3].split('","')
    return [[until, until, until, Number(plain[2])], [], tokens]
  }
  const header: Header = JSON.parse(text)
  const [times, tags, tokens, lease] = header
  const isHeader = times.every(isTime) && isStamp({ tags, tokens }) && (lease === undefined || isStamp(lease))
  if (!isHeader) throw new SyntaxError("not a header")
  return header
}

const termsIn = (times: Header[0]): Terms | undefined =>
  times.length < 7
    ? undefined
    : {
        latestFreshUntil: times[4] ?? Infinity,
        revalidateMillis: times[5] ?? Infinity,
        fallbackMillis: times[6] ?? Infinity
      }

/** `undefined` for anything that `formatRecord` did not write for this key. */
export const parseRecord = (key: string, text: unknown): StoredRecord | undefined => {
  const body = unseal(key, text)
  if (body === undefined) return undefined
  try {
    const headerEnd = body.indexOf("\n")
    const [times, tags, tokens, lease] = parseHeader(body.slice(TOKEN_LENGTH, headerEnd))
    const [fresh, revalidate = fresh, fallback = fresh, storedAt] = times
    const entry =
      times.length === 0
        ? undefined
        : {
            freshUntil: fresh ?? Infinity,
            revalidateUntil: revalidate ?? Infinity,
            fallbackUntil: fallback ?? Infinity,
            storedAt: storedAt ?? undefined,
            terms: termsIn(times),
            tags,
            tokens,
            payload: body.slice(headerEnd + 1)
          }
    return { version: body.slice(0, TOKEN_LENGTH), entry, lease }
  } catch {
    return undefined
  }
}

/** Whether one write stored both. Their other times may differ, since `touch` and `expire` change those. */
export const isSameWrite = (a: StoredEntry, b: StoredEntry): boolean =>
  a.storedAt === b.storedAt && a.payload === b.payload
