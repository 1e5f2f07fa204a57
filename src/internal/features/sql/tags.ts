/**
 * The tags of watched tables. A trigger and `tables.tags` have to spell a value alike, so each kind of column has both
 * its spellings here, side by side. Entries are stored with these tags: their text cannot change.
 */
import { sha256Hex } from "../../data/sha256.js"
import { quoteName, quoteText } from "../../runtime/sqlCommon.js"

const PREFIX = "sql:"

/** The key that stands for every row of a table. */
export const EVERY_ROW = "*"

/** Longer text is hashed, so that a tag and a row of the outbox stay small. */
const MAX_TEXT_BYTES = 256

/** Invalidated by any change to the table. */
export const tableTag = (table: string): string => PREFIX + table

/** `key` is `EVERY_ROW`, `column=value`, or for a null only `column`. */
export const rowTag = (table: string, key: string): string => `${PREFIX}${table}:${key}`

export const isWatchedTag = (tag: string): boolean => tag.startsWith(PREFIX)

export type ColumnKind = "integer" | "uuid" | "text" | "boolean"

interface Spelling {
  /** The `typeof`s that `tables.tags` takes. */
  readonly accepts: ReadonlyArray<string>
  /** The types in PostgreSQL that have this spelling, also under a domain. `anyenum` stands for every enum. */
  readonly types: ReadonlyArray<string>
  /** `undefined` if it is not certain which value PostgreSQL would take it for. */
  ofValue(value: unknown): string | undefined
  /** An expression of the type `text`. */
  ofColumn(column: string): string
}

const asText = (column: string): string => `${column}::text`

export const SPELLINGS: Readonly<Record<ColumnKind, Spelling>> = {
  integer: {
    accepts: ["number", "bigint", "string"],
    types: ["smallint", "integer", "bigint"],
    ofValue: (value) => {
      if (typeof value === "number") return Number.isSafeInteger(value) ? String(value) : undefined
      const [digits] = /^[+-]?\d{1,40}$/.exec(String(value).trim()) ?? []
      return digits && String(BigInt(digits))
    },
    ofColumn: asText
  },
  uuid: {
    accepts: ["string"],
    types: ["uuid"],
    ofValue: (value) =>
      /^\{?(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})\}?$/
        .exec((value as string).replaceAll("-", "").toLowerCase())
        ?.slice(1)
        .join("-"),
    ofColumn: asText
  },
  text: {
    accepts: ["string"],
    types: ["text", "character varying", "anyenum"],
    ofValue: (value) => {
      // As a driver sends it: a lone surrogate becomes U+FFFD.
      const text = (value as string).replace(/\p{Surrogate}/gu, "\uFFFD")
      return new TextEncoder().encode(text).length > MAX_TEXT_BYTES ? sha256Hex(text) : text
    },
    ofColumn: (column) => {
      const bytes = `convert_to(${column}::text, 'UTF8')`
      const hashed = `encode(sha256(${bytes}), 'hex')`
      return `CASE WHEN length(${bytes}) > ${MAX_TEXT_BYTES} THEN ${hashed} ELSE ${column}::text COLLATE "C" END`
    }
  },
  boolean: { accepts: ["boolean"], types: ["boolean"], ofValue: String, ofColumn: asText }
}

/** The key of the rows that have this value, if it can be spelled. */
export const keyOfValue = (column: string, kind: ColumnKind, value: unknown): string | undefined => {
  if (value === null) return column
  const spelled = SPELLINGS[kind].ofValue(value)
  return spelled === undefined ? undefined : `${column}=${spelled}`
}

/** The expression that gives the same key for `row`, in a trigger. */
export const keyOfColumn = (column: string, kind: ColumnKind, row: string): string =>
  `coalesce(${quoteText(`${column}=`)} || ${SPELLINGS[kind].ofColumn(`${row}.${quoteName(column)}`)}, ${quoteText(column)})`
