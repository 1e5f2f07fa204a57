/** What all who talk to a `SqlClient` need, and is the same on both majors. */
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "./sql.js"

/** PostgreSQL cuts a longer name short, with only a notice. */
export const MAX_NAME_BYTES = 63

/** The kind of database, as a message would name it. */
export const databaseOf = (client: SqlClient): string =>
  client.onDialectOrElse({
    pg: () => "PostgreSQL",
    sqlite: () => "SQLite",
    mysql: () => "MySQL",
    mssql: () => "SQL Server",
    clickhouse: () => "ClickHouse",
    orElse: () => "another database"
  })

export const isPostgres = (client: SqlClient): boolean => databaseOf(client) === "PostgreSQL"

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** A string constant, which means the same whatever `standard_conforming_strings` is. */
export const quoteText = (text: string): string =>
  `${text.includes("\\") ? "E" : ""}'${text.replaceAll("\\", "\\\\").replaceAll("'", "''")}'`

/** Whether PostgreSQL would keep this name as it is. */
export const isName = (name: unknown): name is string =>
  typeof name === "string" &&
  name !== "" &&
  !/[\0\p{Surrogate}]/u.test(name) &&
  new TextEncoder().encode(name).length <= MAX_NAME_BYTES

export interface TableName {
  /** Without one, the connection's `search_path` decides. */
  readonly schema: string | undefined
  readonly name: string
  /** As it stands in a statement. */
  readonly quoted: string
}

/** What `parseTableName` accepts, for an error's message. */
export const TABLE_NAME_RULE = `"table" or "schema.table", each name of 1 to ${MAX_NAME_BYTES} bytes`

/** Names are taken as they are spelled: nothing is folded to lower case, and a quote is part of the name. */
export const parseTableName = (given: unknown): TableName | undefined => {
  const parts = typeof given === "string" ? given.split(".") : []
  const [name, schema] = [parts.at(-1), parts.at(-2)]
  if (name === undefined || parts.length > 2 || !parts.every(isName)) return undefined
  return { schema, name, quoted: parts.map(quoteName).join(".") }
}

/** A `SqlError` says little more than "Failed to execute statement". The driver's own error is its innermost cause. */
const innermost = (error: unknown): unknown => {
  const seen = new Set<unknown>()
  let inner = error
  while (!seen.has(inner) && Predicate.hasProperty(inner, "cause") && inner.cause instanceof Object) {
    seen.add(inner)
    inner = inner.cause
  }
  return inner
}

/** What the server or the driver said. */
export const messageOf = (error: unknown): string => {
  const inner = innermost(error)
  return Predicate.hasProperty(inner, "message") && inner.message
    ? String(inner.message)
    : String(codeOf(inner) ?? inner)
}

/** The SQLSTATE, such as `42P01`, or the system's code, such as `ECONNREFUSED`. */
export const codeOf = (error: unknown): string | undefined => {
  const inner = innermost(error)
  return Predicate.hasProperty(inner, "code") && typeof inner.code === "string" ? inner.code : undefined
}
