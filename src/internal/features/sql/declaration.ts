/** What a user says of the tables to watch, checked, and the tags that follow from it. */
import { badOption, misuse } from "../../contract/options.js"
import { isName, MAX_NAME_BYTES, parseTableName, TABLE_NAME_RULE } from "../../runtime/sqlCommon.js"
import { type ColumnKind, EVERY_ROW, keyOfValue, rowTag, SPELLINGS, tableTag } from "./tags.js"

export interface WatchedTable {
  /** As the user wrote it, which is how its tags name it. */
  readonly label: string
  readonly schema: string | undefined
  readonly name: string
  readonly columns: ReadonlyMap<string, ColumnKind>
}

/** By label, and in the order of the labels. */
export type Declaration = ReadonlyMap<string, WatchedTable>

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value)

const sortedEntries = (record: Record<string, unknown>): Array<[string, unknown]> =>
  Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1))

const listed = (names: Iterable<string>): string => Array.from(names, (name) => JSON.stringify(name)).join(", ")

const decodeTable = (owner: string, label: string, given: unknown): WatchedTable => {
  const parsed = parseTableName(label)
  if (parsed === undefined) throw badOption(owner, "a table", TABLE_NAME_RULE, label)
  if (!isRecord(given)) throw badOption(owner, label, 'its columns, such as { id: "integer" }', given)
  const columns = sortedEntries(given).map(([column, kind]): [string, ColumnKind] => {
    if (!isName(column)) throw badOption(owner, `a column of ${label}`, `1 to ${MAX_NAME_BYTES} bytes long`, column)
    if (typeof kind === "string" && Object.hasOwn(SPELLINGS, kind)) return [column, kind as ColumnKind]
    throw badOption(owner, `${label}.${column}`, `one of ${listed(Object.keys(SPELLINGS))}`, kind)
  })
  return { label, schema: parsed.schema, name: parsed.name, columns: new Map(columns) }
}

export const decodeDeclaration = (given: unknown): Declaration => {
  const owner = "SqlCache.tables"
  if (!isRecord(given) || Object.keys(given).length === 0) {
    throw badOption(owner, "its argument", 'at least one table, such as { products: { id: "integer" } }', given)
  }
  return new Map(sortedEntries(given).map(([label, columns]) => [label, decodeTable(owner, label, columns)]))
}

const OWNER = "tables.tags"

const keyOf = ({ label, columns }: WatchedTable, column: string, value: unknown): string | undefined => {
  const kind = columns.get(column)
  if (kind === undefined) {
    throw misuse(
      OWNER,
      `${label} has no watched column ${listed([column])}; it has ${listed(columns.keys()) || "none"}`
    )
  }
  const { accepts } = SPELLINGS[kind]
  if (value === null || accepts.includes(typeof value)) return keyOfValue(column, kind, value)
  throw misuse(OWNER, `${label}.${column} is "${kind}", so it takes a ${accepts.join(" or ")}, got ${typeof value}`)
}

/**
 * A value that cannot be spelled, such as an id of "abc" from a URL, is no error of the program's. Its entry goes with
 * any change to the table, which is right whatever the query makes of that value.
 */
export const tagsFor = (declaration: Declaration, label: string, where: unknown = {}): Array<string> => {
  const table = declaration.get(label)
  if (table === undefined) throw badOption(OWNER, "the table", `one of ${listed(declaration.keys())}`, label)
  if (!isRecord(where)) throw badOption(OWNER, "the second argument", "columns and values, such as { id: 7 }", where)
  const keys = Object.entries(where).map(([column, value]) => keyOf(table, column, value))
  if (keys.length === 0 || keys.includes(undefined)) return [tableTag(label)]
  return [...(keys as Array<string>), EVERY_ROW].map((key) => rowTag(label, key))
}

/** What to invalidate after changes to the rows with these keys. */
export const tagsOfChanges = ({ label }: WatchedTable, keys: ReadonlyArray<string>): Array<string> => {
  if (keys.length === 0) return []
  return [tableTag(label), ...(keys.includes(EVERY_ROW) ? [EVERY_ROW] : keys).map((key) => rowTag(label, key))]
}

/** Two tags for each table, of which every entry that was made from it has one. */
export const broadTags = (declaration: Declaration): Array<string> =>
  [...declaration.values()].flatMap((table) => tagsOfChanges(table, [EVERY_ROW]))
