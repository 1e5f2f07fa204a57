/** Whether a fiber is in a transaction of Effect 3's SQL. The core asks this, so the key is found by its name. */
import * as Context from "effect/Context"
import { type AnyFiber, serviceOf } from "./fiber.js"

export const TransactionConnection: Context.Tag<unknown, unknown> = /* @__PURE__ */ Context.GenericTag(
  "@effect/sql/SqlClient/TransactionConnection"
)

export const isInSqlTransaction = (fiber: AnyFiber): boolean => serviceOf(fiber, TransactionConnection) !== undefined
