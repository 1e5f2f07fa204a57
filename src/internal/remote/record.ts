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
const BODY_START = MAGIC.length + CHECKSUM_LENGTH + 1

/** The version that a compare-and-swap goes by; empty for a key that is missing or holds something else. */
export const versionOf = (text: string | undefined): string =>
  /^ecs1 [0-9a-f]{8} ([0-9a-f]{24}) /.exec(text ?? "")?.[1] ?? ""

/** The checksum covers the key too, so text that was copied to another key is refused. */
export const seal = (key: string, body: string): string =>
  `${MAGIC}${(fnv1a(body, fnv1a(key)) >>> 0).toString(16).padStart(CHECKSUM_LENGTH, "0")} ${body}`

/** The body, if `text` is just what `seal` made of it. */
export const unseal = (key: string, text: unknown): string | undefined => {
  if (typeof text !== "string" || !text.startsWith(MAGIC)) return undefined
  const isWhole = Number(`0x${text.slice(MAGIC.length, BODY_START)}`) === fnv1a(text, fnv1a(key), BODY_START) >>> 0
  return isWhole ? text.slice(BODY_START) : undefined
}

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
  return seal(key, `${version} ${header}\n${entry?.payload ?? ""}`)
}

const isStrings = (value: unknown): boolean => Array.isArray(value) && value.every((item) => typeof item === "string")

export const isStamp = (stamp: Stamp | undefined): boolean => isStrings(stamp?.tags) && isStrings(stamp?.tokens)

/** `undefined` for anything that `formatRecord` did not write for this key. */
export const parseRecord = (key: string, text: unknown): StoredRecord | undefined => {
  const body = unseal(key, text)
  if (body === undefined) return undefined
  try {
    const headerEnd = body.indexOf("\n")
    const header: Header = JSON.parse(body.slice(TOKEN_LENGTH, headerEnd))
    const { until, tags, tokens, lease } = header
    if ((until !== undefined && !isStamp(header)) || (lease !== undefined && !isStamp(lease))) return undefined
    const entry = until && {
      freshUntil: until[0] ?? Infinity,
      revalidateUntil: until[1] ?? Infinity,
      fallbackUntil: until[2] ?? Infinity,
      tags,
      tokens,
      payload: body.slice(headerEnd + 1)
    }
    return { version: body.slice(0, TOKEN_LENGTH), entry, lease }
  } catch {
    return undefined
  }
}
