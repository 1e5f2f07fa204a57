/** The `SqlClient` service on Effect 4. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { type AnyFiber, serviceOf } from "./fiber.js"

export { effectContext as layerOfServices } from "effect/Layer"
export { SqlClient } from "effect/sql/SqlClient"
export type { Connection } from "effect/sql/SqlConnection"
export type { SqlError } from "effect/sql/SqlError"

export const isInTransactionOf = (client: SqlClient, fiber: AnyFiber): boolean =>
  serviceOf(fiber, client.transactionService) !== undefined

/** The client's statements in `effect` go to its pool, even if the fiber is in a transaction. */
export const withoutTransaction = <A, E>(client: SqlClient, effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.updateContext(effect, (context: Context.Context<never>) => Context.omit(client.transactionService)(context))

/** `replacement`, under each key that has `client`: `SqlClient`, and its driver's own. */
export const inPlaceOf = (
  client: SqlClient,
  services: Context.Context<SqlClient>,
  replacement: SqlClient
): Context.Context<SqlClient> =>
  Context.makeUnsafe(
    new Map([...services.mapUnsafe].flatMap(([key, it]) => (it === client ? [[key, replacement]] : [])))
  )
