/**
 * Keeps a cache in step with a SQL database. Its Layer goes between the app and its `SqlClient`.
 *
 * With any database, it makes the cache safe to use inside transactions. With PostgreSQL it can also watch tables:
 * every committed change then invalidates the entries that were made from those rows, whoever wrote it.
 *
 * @example
 * ```ts
 * import { PgClient } from "@effect/sql-pg"
 * import { Config, Layer } from "effect"
 * import { TTLStore } from "effect-cache-store/v4"
 * import * as SqlCache from "effect-cache-store/v4/SqlCache"
 *
 * export const tables = SqlCache.tables({ products: { id: "integer" } })
 *
 * export const DatabaseLive = SqlCache.layer({ watch: tables }).pipe(
 *   Layer.provideMerge(PgClient.layerConfig({ url: Config.Redacted("DATABASE_URL") })),
 *   Layer.provideMerge(TTLStore.layer())
 * )
 * ```
 *
 * @module
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import { badOption, misuse, positiveMillis, timerMillis } from "./internal/contract/options.js"
import { Store } from "./internal/contract/Store.js"
import type { StoreError } from "./internal/contract/StoreError.js"
import { aroundSqlTransaction } from "./internal/engine/invalidation/transaction.js"
import { wrapClient } from "./internal/features/sql/client.js"
import { type Declaration, decodeDeclaration, tagsFor } from "./internal/features/sql/declaration.js"
import { installSql, runStatement, uninstallSql } from "./internal/features/sql/install.js"
import { isWatchedTag } from "./internal/features/sql/tags.js"
import { type WatchSettings, watch } from "./internal/features/sql/watcher.js"
import type { DurationInput } from "./internal/runtime/duration.js"
import { serviceKey } from "./internal/runtime/effect.js"
import { inPlaceOf, layerOfServices, SqlClient, type SqlError } from "./internal/runtime/sql.js"

const OWNER = "SqlCache.layer"
const TypeId: unique symbol = Symbol.for("effect-cache-store/SqlCache/Tables")

/** What `tags` takes for each kind of column. */
interface Values {
  readonly integer: number | bigint | string
  readonly uuid: string
  readonly text: string
  readonly boolean: boolean
}

/** For each table, the columns by which its rows are looked up. A table is `"table"` or `"schema.table"`. */
export type Columns = { readonly [table: string]: { readonly [column: string]: keyof Values } }

type Where<Row extends Columns[string]> = keyof Row extends never
  ? never
  : { readonly [Column in keyof Row]?: Values[Row[Column]] | null }

/** Tables to watch. */
export interface Tables<T extends Columns = Columns> {
  readonly [TypeId]: unknown
  /**
   * The tags of an entry that is made from the rows with this value: it goes when a row that had or now has the value
   * is written. Without a column, the entry goes with any change to the table.
   */
  tags<Table extends keyof T & string>(table: Table, where?: Where<T[Table]>): ReadonlyArray<string>
  /** Creates the triggers and the table that they write to. It is safe to repeat, and to run in many processes at once. */
  readonly install: Effect.Effect<void, SqlError, SqlClient>
  /** The statement that `install` runs, for a migration. */
  readonly sql: string
  /** Undoes `install`, for every app that watches the same columns of these tables. */
  readonly uninstall: Effect.Effect<void, SqlError, SqlClient>
}

/** Names the tables to watch, as their schema spells them. It throws if a name or a kind of column is not valid. */
export const tables = <const T extends Columns>(columns: T): Tables<T> => {
  const declaration = decodeDeclaration(columns)
  const sql = installSql(declaration)
  return {
    [TypeId]: declaration,
    tags: (table, where) => tagsFor(declaration, table, where),
    install: runStatement("tables.install", sql),
    sql,
    uninstall: runStatement("tables.uninstall", uninstallSql(declaration))
  }
}

/** The options of a Layer that watches tables. */
export interface Options {
  /** From `SqlCache.tables`. */
  readonly watch: Pick<Tables, typeof TypeId>
  /** How often the database is asked for changes: 100 milliseconds. */
  readonly pollInterval?: DurationInput | undefined
  /** How long entries are served while the changes cannot be read: without limit. */
  readonly maxLag?: DurationInput | undefined
}

/** What a Layer with `watch` provides, and `sync` needs. */
export interface Watcher {
  readonly sync: Effect.Effect<void, StoreError>
}

const Watcher = /* @__PURE__ */ serviceKey<Watcher>("effect-cache-store/SqlCache/Watcher")

const decodeOptions = (options: Options): WatchSettings => {
  const declaration = options.watch?.[TypeId] as Declaration | undefined
  if (declaration === undefined) throw badOption(OWNER, "watch", "the result of SqlCache.tables", options.watch)
  const pollMillis = timerMillis(OWNER, "pollInterval", options.pollInterval ?? 100)
  const maxLagMillis = positiveMillis(OWNER, "maxLag", options.maxLag ?? Infinity)
  if (maxLagMillis <= pollMillis)
    throw misuse(OWNER, `maxLag must be longer than pollInterval, which is ${pollMillis} ms`)
  return { declaration, pollMillis, maxLagMillis }
}

const build = (options: Options | undefined) =>
  Effect.gen(function* () {
    const settings = options === undefined ? undefined : decodeOptions(options)
    const [client, services] = [yield* SqlClient, yield* Effect.context<SqlClient>()]
    const watching = settings && (yield* watch(client, yield* Store, settings))
    const wrapped = wrapClient(client, {
      around: (transaction) => aroundSqlTransaction(transaction, watching && isWatchedTag),
      afterCommit: watching?.afterCommit ?? Effect.void
    })
    const provided = inPlaceOf(client, services, wrapped)
    return watching === undefined ? provided : Context.add(provided, Watcher, { sync: watching.sync })
  })

/**
 * Takes a `SqlClient`, and provides one whose `withTransaction` is inside `Store.aroundTransaction`. It stands in for
 * the driver's own service too, such as `PgClient`. A transaction never fails because of the cache.
 *
 * With `watch` it needs the `Store` and PostgreSQL 14 or later. It applies the changes that are waiting before it
 * provides anything, and fails if they cannot be read or `tables.install` has not run.
 */
export const layer: {
  (): Layer.Layer<SqlClient, never, SqlClient>
  (options: Options): Layer.Layer<SqlClient | Watcher, StoreError, SqlClient | Store>
} = (options?: Options) => layerOfServices(build(options)) as never

/** Ends when every change that was committed before it began has been applied. It needs a free connection. */
export const sync: Effect.Effect<void, StoreError, Watcher> = /* @__PURE__ */ Effect.flatMap(
  Watcher,
  ({ sync }) => sync
)
