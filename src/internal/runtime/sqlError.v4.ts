/** Makes a `SqlError` on Effect 4. */
import { SqlError, UnknownError } from "effect/sql/SqlError"

/** An error that is worth a retry, such as a deadlock, keeps its reason, since that is how a caller can tell. */
export const sqlError = (message: string, cause: SqlError | undefined): SqlError =>
  cause?.isRetryable ? cause : new SqlError({ reason: new UnknownError({ message, cause: cause?.reason.cause }) })
