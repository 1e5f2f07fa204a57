/** Whether a fiber is in a transaction of Effect 4's SQL. The core asks this, so the keys are found by their names. */
import * as Context from "effect/Context"
import { type AnyFiber, serviceOf } from "./fiber.js"

type TransactionKey = Context.Key<unknown, unknown>

const SqlClient = /* @__PURE__ */ Context.Service<{ readonly transactionService?: unknown }>("effect/sql/SqlClient")

/**
 * Each client has a key of its own for its transaction. This private service holds that of the innermost one, which
 * finds a client that is not the fiber's `SqlClient`. If Effect drops it, only the warning for such a client is lost.
 */
const Innermost = /* @__PURE__ */ Context.Service<unknown>("effect/sql/CurrentTransactionService")

const holds = (fiber: AnyFiber, key: unknown): boolean =>
  key !== undefined && Context.isKey(key) && serviceOf(fiber, key as TransactionKey) !== undefined

export const isInSqlTransaction = (fiber: AnyFiber): boolean =>
  holds(fiber, serviceOf(fiber, Innermost)) || holds(fiber, serviceOf(fiber, SqlClient)?.transactionService)
