/** The `SqlClient` service on Effect 3, where it belongs to `@effect/sql`. Only types are imported from that package. */
import type * as Sql from "@effect/sql/SqlClient"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { AnyFiber } from "./fiber.js"
import { isInSqlTransaction, TransactionConnection } from "./sqlTransaction.js"

export type { Connection } from "@effect/sql/SqlConnection"
export type { SqlError } from "@effect/sql/SqlError"
export { scopedContext as layerOfServices } from "effect/Layer"

export type SqlClient = Sql.SqlClient

export const SqlClient: Context.Tag<SqlClient, SqlClient> = Context.GenericTag("@effect/sql/SqlClient")

/** Here all clients have one key for their transactions, so each joins that of any other. */
export const isInTransactionOf = (_client: SqlClient, fiber: AnyFiber): boolean => isInSqlTransaction(fiber)

/** The client's statements in `effect` go to its pool, even if the fiber is in a transaction. */
export const withoutTransaction = <A, E>(_client: SqlClient, effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.mapInputContext(effect, (context: Context.Context<never>) => Context.omit(TransactionConnection)(context))

/** `replacement`, under each key that has `client`: `SqlClient`, and its driver's own. */
export const inPlaceOf = (
  client: SqlClient,
  services: Context.Context<SqlClient>,
  replacement: SqlClient
): Context.Context<SqlClient> =>
  Context.unsafeMake(
    new Map([...services.unsafeMap].flatMap(([key, it]) => (it === client ? [[key, replacement]] : [])))
  )
