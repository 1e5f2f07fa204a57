/** Makes a `SqlError` on Effect 3. It has a file of its own, since it alone loads `@effect/sql`. */
import { SqlError } from "@effect/sql/SqlError"

export const sqlError = (message: string, cause: SqlError | undefined): SqlError =>
  new SqlError({ message, cause: cause?.cause })
