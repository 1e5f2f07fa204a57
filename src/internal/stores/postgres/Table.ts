/** A store's table: finds it, makes it if it is missing, and refuses one that is something else. */
import { badOption, misuse } from "../../contract/options.js"
import { isName, MAX_NAME_BYTES, parseTableName, type TableName } from "../../runtime/sqlCommon.js"
import { COLUMNS, createStatement, type Names, namesOf, READ_SUFFIX, WRITE_SUFFIX } from "./schema.js"

export type Rows = ReadonlyArray<ReadonlyArray<unknown>>
export type Query = (text: string, parameters?: ReadonlyArray<unknown>) => Promise<Rows>

/** A connection on which the table is ready. */
export interface Session extends Names {
  readonly query: Query
}

const NAME_RULE = `"table" or "schema.table", with a table's name of 1 to ${MAX_NAME_BYTES - WRITE_SUFFIX.length} bytes`

/** The parameters are the table's quoted name, its schema if one was given, and the names of its functions. */
const DESCRIBE = `
SELECT home.nspname::text, found.relpersistence::text, current_setting('default_transaction_isolation'),
  (SELECT string_agg(attname || ' ' || format_type(atttypid, NULL), ', ' ORDER BY attnum)
   FROM pg_attribute WHERE attrelid = found.oid AND attnum > 0 AND NOT attisdropped),
  (SELECT count(*) = 2 FROM pg_proc WHERE pronamespace = home.oid AND proname IN ($3::text, $4::text))
FROM pg_namespace AS home LEFT JOIN pg_class AS found ON found.oid = to_regclass($1::text)
WHERE coalesce(home.oid = found.relnamespace, home.nspname = coalesce($2::text, current_schema()))`

type Description = readonly [
  schema: string,
  persistence: string | null,
  isolation: string,
  columns: string | null,
  hasFunctions: boolean
]

/** A step has to see what was committed while it waited for a lock, which no stricter level allows. */
const readingCommitted =
  (query: Query): Query =>
  async (text, parameters) => {
    await query("BEGIN ISOLATION LEVEL READ COMMITTED")
    const rows = await query(text, parameters).catch(async (error) => {
      await query("ROLLBACK").catch(() => {})
      throw error
    })
    await query("COMMIT")
    return rows
  }

export class Table {
  readonly name: TableName
  /** What is wrong with the `table` option, once the server has shown it. */
  mistake: Error | undefined
  isLogged = false
  private open: ((query: Query) => Session) | undefined

  constructor(
    private readonly owner: string,
    given: unknown
  ) {
    const name = parseTableName(given)
    if (name === undefined || !isName(name.name + WRITE_SUFFIX)) throw badOption(owner, "table", NAME_RULE, given)
    this.name = name
  }

  async sessionOn(query: Query): Promise<Session> {
    const open = this.open ?? (await this.prepare(query))
    this.open = open
    return open(query)
  }

  /** After a sign that the table was dropped, or that the server's settings have changed. */
  forget(): void {
    this.open = undefined
  }

  private async prepare(query: Query): Promise<(query: Query) => Session> {
    const { name, quoted, schema: given = null } = this.name
    const [description] = await query(DESCRIBE, [quoted, given, name + READ_SUFFIX, name + WRITE_SUFFIX])
    if (description === undefined)
      this.refuse(`there is no schema for the table ${quoted}; create one, or name another`)
    const [schema, persistence, isolation, columns, hasFunctions] = description as Description
    if (persistence !== null && columns !== COLUMNS) {
      this.refuse(`${quoted} exists, and is not a cache's table; give another name as the option table`)
    }
    this.isLogged = persistence === "p"
    const isolated = isolation === "read committed" ? (plain: Query): Query => plain : readingCommitted
    if (persistence === null || !hasFunctions) await isolated(query)(createStatement(schema, name))
    const names = namesOf(schema, name)
    return (plain) => ({ ...names, query: isolated(plain) })
  }

  private refuse(message: string): never {
    this.mistake = misuse(this.owner, message)
    throw new Error(message)
  }
}
