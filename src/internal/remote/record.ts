/**
 * What is stored under an entry's key: the entry, a lease on the key, or both. `docs/storage-format.md` describes the
 * text form, which released versions must always be able to read.
 */
import { bytesToHex, randomBytes } from "@noble/hashes/utils.js"
import { fnv1a } from "../fnv.js"

/** The tokens of the namespace's lineage and then those of `tags`, as they were when the value's compute began. */
export interface Stamp {
  readonly tags: ReadonlyArray<string>
  readonly tokens: ReadonlyArray<string>
}

export interface StoredEntry extends Stamp {
  readonly freshUntil: number
  readonly revalidateUntil: number
  readonly fallbackUntil: number
  /** The encoded value. */
  readonly payload: unknown
}

export interface StoredRecord {
  /** Different for every write. Of a record with a lease, it names the lease. */
  readonly version: string
  readonly entry?: StoredEntry | undefined
  readonly lease?: Stamp | undefined
}

export const TOKEN_LENGTH = 24

/** 96 random bits: a token or a version, which never repeats. */
export const randomToken = (): string => bytesToHex(randomBytes(TOKEN_LENGTH / 2))

const MAGIC = "ecs1 "
const CHECKSUM_LENGTH = 8
const VERSION_START = MAGIC.length + CHECKSUM_LENGTH + 1
const HEADER_START = VERSION_START + TOKEN_LENGTH + 1

/** The version that a compare-and-swap goes by; empty for a key that is missing or holds something else. */
export const versionOf = (text: string | undefined): string =>
  /^ecs1 [0-9a-f]{8} ([0-9a-f]{24}) /.exec(text ?? "")?.[1] ?? ""

/** It covers the key too, so a record that was copied to another key is a miss. */
const checksum = (key: string, text: string, start: number): number => fnv1a(text, fnv1a(key), start) >>> 0

interface Header {
  /** JSON writes infinity as `null`. */
  readonly until?: ReadonlyArray<number | null>
  readonly tags: ReadonlyArray<string>
  readonly tokens: ReadonlyArray<string>
  readonly lease?: Stamp
}

/** The entry's payload is text. */
export const formatRecord = (key: string, { version, entry, lease }: StoredRecord): string => {
  const until = entry && [entry.freshUntil, entry.revalidateUntil, entry.fallbackUntil]
  const header = JSON.stringify({ until, tags: entry?.tags, tokens: entry?.tokens, lease })
  const body = `${version} ${header}\n${entry?.payload ?? ""}`
  return `${MAGIC}${checksum(key, body, 0).toString(16).padStart(CHECKSUM_LENGTH, "0")} ${body}`
}

const isStrings = (value: unknown): boolean => Array.isArray(value) && value.every((item) => typeof item === "string")

export const isStamp = (stamp: Stamp | undefined): boolean => isStrings(stamp?.tags) && isStrings(stamp?.tokens)

/** `undefined` for anything that `formatRecord` did not write for this key. */
export const parseRecord = (key: string, text: unknown): StoredRecord | undefined => {
  if (typeof text !== "string" || !text.startsWith(MAGIC)) return undefined
  if (Number(`0x${text.slice(MAGIC.length, VERSION_START)}`) !== checksum(key, text, VERSION_START)) return undefined
  try {
    const headerEnd = text.indexOf("\n", HEADER_START)
    const header: Header = JSON.parse(text.slice(HEADER_START, headerEnd))
    const { until, tags, tokens, lease } = header
    if ((until !== undefined && !isStamp(header)) || (lease !== undefined && !isStamp(lease))) return undefined
    const entry = until && {
      freshUntil: until[0] ?? Infinity,
      revalidateUntil: until[1] ?? Infinity,
      fallbackUntil: until[2] ?? Infinity,
      tags,
      tokens,
      payload: text.slice(headerEnd + 1)
    }
    return { version: text.slice(VERSION_START, HEADER_START - 1), entry, lease }
  } catch {
    return undefined
  }
}
