/** What a `PgClient` has beyond a `SqlClient`, on Effect 4. */
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { Connection, SqlClient } from "./sql.js"

type Notifications = Queue.Dequeue<{ readonly payload: string }, unknown>

interface PgClient {
  readonly config?: { readonly maxConnections?: number | undefined }
  readonly poolStats?: Effect.Effect<{ readonly max: number }>
  readonly listen?: (channel: string) => Effect.Effect<Notifications, unknown, Scope.Scope>
}

/** A listener keeps one of the pool's connections. */
export const LISTENS_ON_POOL: boolean = true

/** A client that does not tell is taken to have one connection. */
export const poolSizeOf = (client: SqlClient): Effect.Effect<number> => {
  const { config, poolStats } = client as PgClient
  return poolStats === undefined ? Effect.succeed(config?.maxConnections ?? 1) : Effect.map(poolStats, ({ max }) => max)
}

/** Runs until it is interrupted, or its connection closes. It gives no sign when it begins to hear. */
export const listen = (
  client: SqlClient,
  channel: string,
  hear: (payload: string) => void
): Effect.Effect<unknown, unknown, Scope.Scope> =>
  Effect.flatMap((client as PgClient).listen?.(channel) ?? Effect.fail(undefined), (queue) =>
    Effect.forever(Effect.map(Queue.take(queue), ({ payload }) => hear(payload)))
  )

/** Closes a reserved connection, which fails the statement that is running on it. The pool does so to one that it gets back busy. */
export const sever = (_connection: Connection, release: () => void): void => release()
