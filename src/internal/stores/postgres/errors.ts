/** What PostgreSQL's error codes mean to a store. */
import type { Trouble } from "../../remote/transport/Circuit.js"
import { codeOf, messageOf } from "../../runtime/sqlCommon.js"

const hasCode = (error: unknown, pattern: RegExp): boolean => pattern.test(codeOf(error) ?? "")

/** Anything but the answer of a server that goes on. A system's code, such as `EPIPE`, is no SQLSTATE. */
export const isConnectionLost = (error: unknown): boolean => !hasCode(error, /^(?!08|57P)(\d|P0|XX)/)

/** The table, a function or the schema is missing, or transactions have become stricter. */
export const needsPreparing = (error: unknown): boolean => hasCode(error, /^(42P01|42883|3F000|40001)$/)

const RIGHTS =
  "; the role needs SELECT, INSERT, UPDATE and DELETE on the table, and CREATE on its schema until the table exists"

/** The cause is left out: PostgreSQL's errors quote rows and parameters. */
export const explain = (cause: unknown): Trouble => ({
  message: messageOf(cause) + (codeOf(cause) === "42501" ? RIGHTS : ""),
  // Missing rights, a read-only server and a full disk are answered at once.
  refused: hasCode(cause, /^(42|25006|53100)/)
})
