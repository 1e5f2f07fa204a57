/**
 * Frees the rows that have expired, and those past `maxRows`, soonest to expire first. A token outlasts its entries,
 * so it is evicted only after them. Any number of processes may sweep at once: each finds the same cutoff, and skips
 * the rows that another has locked.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { realSleep } from "../../runtime/time.js"
import { explain } from "./errors.js"
import { Lane } from "./Lane.js"
import type { Pool } from "./Pool.js"
import type { Session, Table } from "./Table.js"

const TICK_MILLIS = 1000
const IDLE_MILLIS = 60_000
/** A sweep that takes longer has lost its connection, or has so much to do that the next may as well go on with it. */
const LONGEST_MILLIS = 60_000
/** Writers wait for the rows of one statement. */
const ROWS_PER_STATEMENT = 1000
/** Counting reads an index of up to `maxRows` rows, so a larger table is counted less often... */
const PAUSE_MILLIS_PER_ROW = 0.1
/** ...unless this store alone has added this share of them. */
const SHARE_TO_COUNT = 0.05

const deleteUntil = async ({ query, table }: Session, isSpared: boolean, cutoff: string | null): Promise<void> => {
  const statement = `WITH deleted AS (DELETE FROM ${table} WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM ${table} WHERE spared = ${isSpared} AND expires <= greatest(now(), $1::text::timestamptz)
    ORDER BY expires LIMIT ${ROWS_PER_STATEMENT} FOR UPDATE SKIP LOCKED
  )) RETURNING 1) SELECT count(*) = ${ROWS_PER_STATEMENT} FROM deleted`
  while ((await query(statement, [cutoff]))[0][0] === true);
}

/** Gives the number of rows that it counted. */
const sweep = async (session: Session, maxRows: number): Promise<number> => {
  const latest = `SELECT expires FROM ${session.table} WHERE NOT spared AND expires > now() ORDER BY expires DESC`
  const counting = `SELECT count(*)::text, to_json(min(expires)) #>> '{}' FROM (${latest} LIMIT ${maxRows + 1}) AS latest`
  const [[count, earliest]] = maxRows > Number.MAX_SAFE_INTEGER ? [[0]] : await session.query(counting)
  await deleteUntil(session, false, Number(count) > maxRows ? (earliest as string) : null)
  await deleteUntil(session, true, null)
  return Number(count)
}

/** Sweeps until the Scope closes, on a connection that it borrows each time. */
export const keepSwept = (
  name: string,
  { pool, table }: { readonly pool: Pool; readonly table: Table },
  maxRows: number,
  rowsWritten: () => number
): Effect.Effect<unknown, never, Scope.Scope> =>
  Effect.gen(function* () {
    const lane = new Lane<number, number>({
      pool,
      table,
      borrows: true,
      send: async (session, limits) => Array(limits.length).fill(await sweep(session, Math.min(...limits)))
    })
    yield* Effect.addFinalizer(() => Effect.sync(() => lane.close()))
    let lastWarning: string | undefined
    /** Gives the number of rows, if it counted them. */
    const sweepTo = (limit: number): Effect.Effect<number> =>
      Effect.suspend(() => {
        const deadline = { passed: false }
        const swept = Effect.matchEffect(
          Effect.tryPromise({ try: () => lane.run(limit, 0, deadline), catch: explain }),
          {
            onSuccess: Effect.succeed,
            onFailure: ({ message, refused }) => {
              // An outage shows in the store's own calls, but a sweep alone may lack a right.
              if (!refused || message === lastWarning) return Effect.succeed(0)
              lastWarning = message
              return Effect.as(Effect.logWarning(`${name}: the table is not swept: ${message}`), 0)
            }
          }
        )
        const givenUp = Effect.map(realSleep(LONGEST_MILLIS), () => {
          deadline.passed = true
          lane.dropLateCalls()
          return 0
        })
        return Effect.raceFirst(swept, givenUp)
      })

    const loop = Effect.gen(function* () {
      // The first sweep counts in any case, since the last process to write may not have lived to do so.
      let [writtenBefore, countAt, sweepAt] = [-1, 0, 0]
      for (;;) {
        yield* realSleep(TICK_MILLIS)
        const added = rowsWritten() - writtenBefore
        const counts = added >= maxRows * SHARE_TO_COUNT || (added > 0 && performance.now() >= countAt)
        if (!counts && performance.now() < sweepAt) continue
        if (counts) writtenBefore += added
        const rows = yield* sweepTo(counts ? maxRows : Infinity)
        if (counts) countAt = performance.now() + rows * PAUSE_MILLIS_PER_ROW
        sweepAt = performance.now() + IDLE_MILLIS
      }
    })
    return yield* Effect.forkScoped(Effect.interruptible(loop))
  })
