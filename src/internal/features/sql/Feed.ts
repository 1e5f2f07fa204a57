/** Reads the outbox, and turns what it finds into tags. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { StoreError } from "../../contract/StoreError.js"
import { catchAll } from "../../runtime/effect.js"
import { type SqlClient, type SqlError, withoutTransaction } from "../../runtime/sql.js"
import { codeOf, messageOf } from "../../runtime/sqlCommon.js"
import { realSleep } from "../../runtime/time.js"
import { type Cursor, reaches } from "./cursor.js"
import { type Declaration, tagsOfChanges, type WatchedTable } from "./declaration.js"
import { SCHEMA, watchOf } from "./outbox.js"
import { EVERY_ROW } from "./tags.js"

const TIMEOUT_MILLIS = 5000
/** Each may hold one of the app's connections. */
const MAX_UNANSWERED_QUERIES = 3

const INSTALL = "run tables.install, or tables.sql in a migration"
const MENDS: Readonly<Record<string, string>> = {
  "3F000": INSTALL,
  "42883": INSTALL,
  "42P01": INSTALL,
  "42501": `GRANT USAGE ON SCHEMA ${SCHEMA} to the app's role`,
  "25006": "connect to the primary, with a role that may write"
}

export const watchError = (reason: StoreError["reason"], message: string, cause?: unknown): StoreError =>
  new StoreError({ reason, operation: "sync", message: `SqlCache: ${message}`, cause })

const unreadable = (reason: StoreError["reason"], why: string, cause?: unknown): StoreError =>
  watchError(reason, `the changes to watched tables cannot be read, so entries may be out of date: ${why}`, cause)

const explain = (error: SqlError): StoreError => {
  const mend = MENDS[codeOf(error) ?? ""]
  return unreadable("Unavailable", mend ? `${messageOf(error)}; ${mend}` : messageOf(error), error)
}

/** What the function `inspect` gives. */
interface Inspection {
  readonly shape: string
  readonly installed: boolean
  readonly unfit: string | null
  readonly untriggered: string | null
  readonly lost_column: string | null
  readonly wrong_mode: string | null
}

/** What the function `read` gives. `keys` has a list for each snapshot that it was given. */
interface Answer extends Omit<Cursor, "epoch" | "shapes"> {
  readonly epoch: string | null
  readonly tables: ReadonlyArray<{ readonly inspection: Inspection; readonly keys: ReadonlyArray<Array<string>> }>
}

const mayMissWrites = ({ unfit, untriggered }: Inspection): boolean => unfit !== null || untriggered !== null

const warningOf = ({ label }: WatchedTable, found: Inspection): Array<string> => {
  const fallback = `Until then, all entries of ${label} are invalidated after any write to`
  if (found.unfit !== null) return [`${found.unfit}. Mend that, and run tables.install. ${fallback} the server`]
  if (found.untriggered !== null) return [`${found.untriggered}. Run tables.install. ${fallback} the server`]
  if (found.lost_column !== null) return [`${found.lost_column}. Correct SqlCache.tables. ${fallback} that table`]
  return found.wrong_mode === null ? [] : [`${found.wrong_mode}. Run tables.install`]
}

/** The database at one moment. */
export class Reading {
  readonly now: Cursor

  constructor(
    private readonly tables: ReadonlyArray<WatchedTable>,
    private readonly snapshots: ReadonlyArray<string>,
    private readonly answer: Answer
  ) {
    const { epoch, turn, snapshot } = answer
    this.now = { epoch: epoch as string, turn, snapshot, shapes: answer.tables.map((each) => each.inspection.shape) }
  }

  /** What to invalidate to get from one of the cursors that were asked for to `now`. With none, that is everything. */
  tagsSince(cursor: Cursor | undefined): Array<string> {
    return this.tables.flatMap((table, index) => {
      const { inspection, keys } = this.answer.tables[index]
      const isKnown =
        cursor !== undefined &&
        reaches(cursor, this.now) &&
        cursor.shapes[index] === inspection.shape &&
        (cursor.snapshot === this.now.snapshot || !mayMissWrites(inspection))
      return tagsOfChanges(table, isKnown ? keys[this.snapshots.indexOf(cursor.snapshot)] : [EVERY_ROW])
    })
  }

  get warnings(): Array<string> {
    return this.tables.flatMap((table, index) => warningOf(table, this.answer.tables[index].inspection))
  }

  /** The error for the first table that has none of its triggers. */
  get notInstalled(): StoreError | undefined {
    const index = this.answer.tables.findIndex(({ inspection }) => !inspection.installed)
    if (index === -1) return undefined
    const why = this.answer.tables[index].inspection.unfit ?? "it has no triggers for these columns"
    return watchError("Unavailable", `${this.tables[index].label} is not watched, as ${why}; ${INSTALL}`)
  }
}

export interface Feed {
  /** The same for all processes that watch these tables of this database. */
  readonly name: string
  read(...cursors: ReadonlyArray<Cursor | undefined>): Effect.Effect<Reading, StoreError>
  /** Removes old changes, if it is time. One that fails is tried again by the next. */
  readonly prune: Effect.Effect<void>
}

type Query = (expression: string, ...json: ReadonlyArray<unknown>) => Effect.Effect<string, StoreError>

/** Only text goes each way, so that the client's transforms and type parsers have nothing to change. */
const makeQuery =
  (client: SqlClient): Query =>
  (expression, ...json) => {
    const parameters = json.map((each) => JSON.stringify(each))
    const { values } = client.unsafe(`SELECT (${expression})::text`, parameters)
    return Effect.mapError(
      Effect.map(withoutTransaction(client, values), (rows) => rows[0][0] as string),
      explain
    )
  }

/**
 * A query that takes too long is left to run. Interrupting it would put its connection back in the pool, where the next
 * query would find it, still silent.
 */
const withDeadline = (query: Query, scope: Scope.Scope): Query => {
  let unanswered = 0
  const answered = Effect.sync(() => unanswered--)
  const timedOut = Effect.suspend(() =>
    Effect.fail(unreadable("Timeout", `the pool or the database gave no answer in ${TIMEOUT_MILLIS} ms`))
  )
  return (...args) =>
    Effect.suspend(() => {
      if (unanswered === MAX_UNANSWERED_QUERIES) return timedOut
      unanswered++
      return Effect.forkIn(Effect.exit(Effect.ensuring(query(...args), answered)), scope).pipe(
        Effect.flatMap((fiber) =>
          Effect.raceFirst(Fiber.join(fiber), Effect.andThen(realSleep(TIMEOUT_MILLIS), timedOut))
        ),
        Effect.flatten,
        Effect.interruptible
      )
    })
}

export const openFeed = (client: SqlClient, declaration: Declaration): Effect.Effect<Feed, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const tables = [...declaration.values()]
    const patiently = makeQuery(client)
    const query = withDeadline(patiently, yield* Effect.scope)
    const open = query(`${SCHEMA}.open()`)
    const database = yield* open
    const locate = `SELECT jsonb_agg(${SCHEMA}.locate(watch) ORDER BY place)
      FROM jsonb_array_elements($1::text::jsonb) WITH ORDINALITY AS w (watch, place)`
    const watches: Array<{ readonly id: string }> = JSON.parse(yield* query(locate, tables.map(watchOf)))

    const ask = (snapshots: ReadonlyArray<string>): Effect.Effect<Answer, StoreError> =>
      Effect.flatMap(query(`${SCHEMA}.read($1::text::jsonb, $2::text::jsonb)`, watches, snapshots), (text) => {
        const answer: Answer = JSON.parse(text)
        return answer.epoch === null ? Effect.andThen(open, ask(snapshots)) : Effect.succeed(answer)
      })

    return {
      name: JSON.stringify([database, ...tables.map(({ label }, index) => [label, watches[index].id])]),
      read: (...cursors) => {
        const snapshots = [...new Set(cursors.flatMap((cursor) => cursor?.snapshot ?? []))]
        return Effect.map(ask(snapshots), (answer) => new Reading(tables, snapshots, answer))
      },
      prune: catchAll(Effect.asVoid(patiently(`${SCHEMA}.prune()`)), ({ cause }) =>
        Effect.logWarning(`SqlCache: old changes could not be removed from ${SCHEMA}.changes: ${messageOf(cause)}`)
      )
    }
  })
