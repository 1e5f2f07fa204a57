/** The `SqlClient` service on Effect 4. */
export { SqlClient } from "effect/sql/SqlClient"
export type { Connection } from "effect/sql/SqlConnection"
export type { SqlError } from "effect/sql/SqlError"
