/** The app's pool of connections, as all the stores that use it see it. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { provideScope } from "../../runtime/effect.js"
import { poolSizeOf, sever } from "../../runtime/postgresClient.js"
import type { SqlClient } from "../../runtime/sql.js"
import type { Query } from "./Table.js"

/** A connection that is the store's alone until it is released, and so is in no caller's transaction. */
export interface Reserved {
  readonly query: Query
  release(): void
  /** Closes the connection, and so fails its statement. It still has to be released. */
  sever(): void
}

const resultOf = <A>(exit: Exit.Exit<A, unknown>): A => {
  if (exit._tag === "Success") return exit.value
  throw Cause.squash(exit.cause)
}

/** By the client's `reserve`, which a wrapped client shares with the one inside it. */
const pools = new WeakMap<object, Pool>()

export class Pool {
  /** How many connections the stores would keep. */
  private wanted = 0

  private constructor(
    readonly client: SqlClient,
    readonly size: number
  ) {}

  static of(client: SqlClient): Effect.Effect<Pool> {
    return Effect.map(poolSizeOf(client), (size) => {
      const pool = pools.get(client.reserve) ?? new Pool(client, size)
      pools.set(client.reserve, pool)
      return pool
    })
  }

  /** Whether the stores can keep their connections, and leave the app one. If not, they borrow for each statement. */
  get hasRoom(): boolean {
    return this.wanted < this.size
  }

  /** Counts connections as kept until the Scope closes. */
  keep(owner: string, count: number): Effect.Effect<void, never, Scope.Scope> {
    const warnIfTight = Effect.suspend(() =>
      this.hasRoom
        ? Effect.void
        : Effect.logWarning(
            `${owner}: a pool of ${this.size} is too small for the cache to keep ${this.wanted} connections and leave the app one, so its calls wait their turn with the app's, and may time out; raise maxConnections to at least ${this.wanted + 1}`
          )
    )
    const add = (change: number): Effect.Effect<unknown> => Effect.sync(() => (this.wanted += change))
    return Effect.andThen(
      Effect.acquireRelease(add(count), () => add(-count)),
      warnIfTight
    )
  }

  /** Nothing interrupts this: on Effect 3 that would leak the connection. */
  async reserve(): Promise<Reserved> {
    const scope = Effect.runSync(Scope.make())
    const release = (): void => void Effect.runFork(Scope.close(scope, Exit.void))
    const reserved = await Effect.runPromiseExit(provideScope(this.client.reserve, scope))
    if (reserved._tag === "Failure") release()
    const connection = resultOf(reserved)
    let isSevered = false
    return {
      query: (text, parameters = []) =>
        Effect.runPromiseExit(connection.executeValues(text, parameters)).then(resultOf),
      release,
      sever: () => {
        if (!isSevered) sever(connection, release)
        isSevered = true
      }
    }
  }
}
