/** What a `PgClient` has beyond a `SqlClient`, on Effect 3. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Connection, SqlClient } from "./sql.js"

interface PgClient {
  readonly config?: { readonly maxConnections?: number | undefined }
  readonly listen?: (channel: string) => Stream.Stream<string, unknown>
}

/** That of the `pg` package. */
const DEFAULT_POOL_SIZE = 10

/** A listener opens a connection of its own. */
export const LISTENS_ON_POOL: boolean = false

/** A client that is no `PgClient` is taken to have one connection. */
export const poolSizeOf = (client: SqlClient): Effect.Effect<number> => {
  const { config } = client as PgClient
  return Effect.succeed(config === undefined ? 1 : (config.maxConnections ?? DEFAULT_POOL_SIZE))
}

/** Runs until it is interrupted. It gives no sign when it begins to hear, nor when its connection is cut. */
export const listen = (
  client: SqlClient,
  channel: string,
  hear: (payload: string) => void
): Effect.Effect<unknown, unknown, Scope.Scope> =>
  Stream.runForEach((client as PgClient).listen?.(channel) ?? Stream.empty, (payload) =>
    Effect.sync(() => hear(payload))
  )

/**
 * Closes a reserved connection, which fails the statement that is running on it. Releasing the connection would hand
 * it to the app while it is still busy, so this reaches for the driver's own client. If that is not there, the
 * statement runs to its end.
 */
export const sever = (connection: Connection, _release: () => void): void => {
  const { pg } = connection as { readonly pg?: { end?: (onEnd: () => void) => void } }
  pg?.end?.(() => {})
}
