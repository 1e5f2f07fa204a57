/** The `SqlClient` service on Effect 3, where it belongs to `@effect/sql`. Only types are imported from that package. */
import type * as Sql from "@effect/sql/SqlClient"
import * as Context from "effect/Context"

export type { Connection } from "@effect/sql/SqlConnection"
export type { SqlError } from "@effect/sql/SqlError"

export type SqlClient = Sql.SqlClient

export const SqlClient: Context.Tag<SqlClient, SqlClient> = Context.GenericTag("@effect/sql/SqlClient")
