/** A `SqlClient` whose transactions the cache knows of. */
import * as Effect from "effect/Effect"
import { withFiber } from "../../runtime/fiber.js"
import { isInTransactionOf, type SqlClient } from "../../runtime/sql.js"

export interface TransactionHooks {
  /** Goes around every transaction and savepoint. */
  around<A, E, R>(transaction: Effect.Effect<A, E, R>): Effect.Effect<A, E, R>
  /** Runs once the connection is back in its pool, and not after a savepoint. */
  readonly afterCommit: Effect.Effect<void>
}

/** A Proxy, so that it keeps whatever a driver adds to its client, such as `listen`. */
export const wrapClient = (client: SqlClient, hooks: TransactionHooks): SqlClient => {
  const overrides: Pick<SqlClient, "safe" | "withTransaction" | "withoutTransforms"> = {
    get safe() {
      return wrapped
    },
    withoutTransforms: () => wrapClient(client.withoutTransforms(), hooks),
    withTransaction: (effect) =>
      withFiber((fiber) => {
        const transaction = hooks.around(client.withTransaction(effect))
        return isInTransactionOf(client, fiber) ? transaction : Effect.tap(transaction, () => hooks.afterCommit)
      })
  }
  const wrapped: SqlClient = new Proxy(client, {
    get: (_, name) => Reflect.get(Object.hasOwn(overrides, name) ? overrides : client, name)
  })
  return wrapped
}
