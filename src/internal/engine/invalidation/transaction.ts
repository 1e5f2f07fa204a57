/** `Store.aroundTransaction`. What calls do differently inside it is decided where they are: they ask `transactionIn`. */
import * as Effect from "effect/Effect"
import { type Found, isFailed } from "../../contract/backend.js"
import { StoreError } from "../../contract/StoreError.js"
import { forAll } from "../../runtime/eager.js"
import { catchAll } from "../../runtime/effect.js"
import { type AnyFiber, withFiber } from "../../runtime/fiber.js"
import { isInSqlTransaction } from "../../runtime/sqlTransaction.js"
import { type Surroundings, surroundingsOf, type Transaction, transactionIn, within } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"

const OPERATION = "aroundTransaction"

const UNWRAPPED =
  "the cache is used inside a SQL transaction that it was not told of. A miss there can wait for ever for a second " +
  "connection, or store a row that is then rolled back, and an invalidation comes before the commit. Put " +
  "SqlCache.layer() between the app and its SqlClient, or Store.aroundTransaction around the transaction."

/** A transaction, and those around it that are still open. */
const withOuters = (transaction: Transaction | undefined): Array<Transaction> => {
  const open: Array<Transaction> = []
  for (let next = transaction; next !== undefined; next = next.outer) if (next.depth > 0) open.push(next)
  return open
}

/**
 * Makes an invalidation now, and again at the end of this transaction and of each one around it: there is no telling
 * a savepoint from another database's commit. Those with equal names are repeated once. It does not fail, since that
 * would roll the write back.
 */
export const invalidateInTransaction = (
  transaction: Transaction,
  open: OpenNamespace,
  name: string,
  invalidation: Effect.Effect<void, StoreError>
): Effect.Effect<void> => {
  for (const { invalidations } of withOuters(transaction)) {
    invalidations.set(open, (invalidations.get(open) ?? new Map()).set(name, invalidation))
  }
  return catchAll(invalidation, (error) => open.engine.reporter.warnOf(open.namespace, error))
}

/** After its first invalidation a transaction has writes of its own, which no entry reflects. */
export const bypassesCache = (transaction: Transaction | undefined): boolean =>
  transaction !== undefined && withOuters(transaction).some(({ invalidations }) => invalidations.size > 0)

/** Whether it may have writes of its own. A remembered failure, such as "not found", may be older than those. */
export const mayHaveWritten = (transaction: Transaction | undefined): boolean =>
  transaction?.isWatchedTag !== undefined || bypassesCache(transaction)

/** A write to a watched table calls no invalidation, so a transaction has to do without all entries made from one. */
export const withoutWatchedEntries = (
  transaction: Transaction | undefined,
  reading: Effect.Effect<Found, StoreError>
): Effect.Effect<Found, StoreError> => {
  const isWatchedTag = transaction?.isWatchedTag
  if (isWatchedTag === undefined) return reading
  return Effect.map(reading, (found) =>
    found.map((read) => (!isFailed(read) && read?.tags.some(isWatchedTag) ? undefined : read))
  )
}

/** A fiber that has outlived its `aroundTransaction` still has the SQL transaction's services, and is not to blame. */
const isUnwrapped = (fiber: AnyFiber, surroundings: Surroundings | undefined): boolean => {
  const transaction = surroundings?.transaction
  return transaction === undefined ? isInSqlTransaction(fiber) : transaction.isInsideUnwrapped === true
}

/** Goes before `next`, a miss or an invalidation, since that may be what never ends. */
export const warnIfUnwrapped = <A, E>(
  { engine, namespace }: OpenNamespace,
  fiber: AnyFiber,
  surroundings: Surroundings | undefined,
  next: Effect.Effect<A, E>
): Effect.Effect<A, E> =>
  isUnwrapped(fiber, surroundings) ? Effect.andThen(engine.reporter.once(namespace, UNWRAPPED), next) : next

/** One failure does not stop the others. Each is logged, unless the caller is to hear of it. */
const repeatAll = ({ invalidations }: Transaction, mayFail: boolean): Effect.Effect<void, StoreError> => {
  const repeats = [...invalidations].flatMap(([open, named]) =>
    Array.from(named.values(), (invalidation) => ({ open, invalidation }))
  )
  invalidations.clear()
  let failure: StoreError | undefined
  const repeated = forAll(repeats, ({ open, invalidation }) =>
    catchAll(invalidation, (error) => {
      failure ??= error
      return mayFail ? Effect.void : open.engine.reporter.warnOf(open.namespace, error)
    })
  )
  return Effect.flatMap(repeated, () => {
    if (failure === undefined || !mayFail) return Effect.void
    const message = `Store.${OPERATION}: the effect did complete, but repeating its ${failure.operation} failed: ${failure.message}`
    return Effect.fail(new StoreError({ reason: failure.reason, operation: OPERATION, message, cause: failure }))
  })
}

const around = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  reportsFailure: boolean,
  isWatchedTag: Transaction["isWatchedTag"]
): Effect.Effect<A, E | StoreError, R> =>
  Effect.uninterruptibleMask((restore) =>
    withFiber((fiber) => {
      const surroundings = surroundingsOf(fiber)
      const outer = transactionIn(surroundings)
      const transaction: Transaction = {
        depth: 1,
        outer,
        invalidations: new Map(),
        isWatchedTag: isWatchedTag ?? outer?.isWatchedTag,
        isInsideUnwrapped: isUnwrapped(fiber, surroundings)
      }
      return Effect.flatMap(Effect.exit(within(fiber, { transaction }, restore(effect))), (exit) => {
        transaction.depth--
        // Failing here would roll back an outer transaction, which repeats the same invalidations anyway.
        const mayFail = reportsFailure && exit._tag === "Success" && withOuters(outer).length === 0
        return Effect.flatMap(repeatAll(transaction, mayFail), () => exit)
      })
    })
  )

export const aroundTransaction = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | StoreError, R> =>
  around(effect, true, undefined)

/** For `SqlCache`. An invalidation that fails is logged, and left to the store to retry. */
export const aroundSqlTransaction = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  isWatchedTag: Transaction["isWatchedTag"]
): Effect.Effect<A, E, R> => around(effect, false, isWatchedTag) as Effect.Effect<A, E, R>

/** One that is over, so that calls under it neither behave as in a transaction nor are warned of one. */
const NO_TRANSACTION: Transaction = { depth: 0, invalidations: /* @__PURE__ */ new Map() }

/** The option `outsideTransactions`. */
export const outsideTransactions = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  withFiber((fiber) =>
    surroundingsOf(fiber)?.transaction === undefined && !isInSqlTransaction(fiber)
      ? effect
      : within(fiber, { transaction: NO_TRANSACTION }, effect)
  )
