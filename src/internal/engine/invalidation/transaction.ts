/** `Store.aroundTransaction`. What calls do differently inside it is decided where they are: they ask `transactionIn`. */
import * as Effect from "effect/Effect"
import { StoreError } from "../../contract/StoreError.js"
import { forAll } from "../../runtime/eager.js"
import { catchAll } from "../../runtime/effect.js"
import { withFiber } from "../../runtime/fiber.js"
import { surroundingsOf, type Transaction, transactionIn, within } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"

const OPERATION = "aroundTransaction"

/** Notes an invalidation, to be made again at the end. Those with equal names are made once. */
export const repeatLater = (
  { invalidations }: Transaction,
  open: OpenNamespace,
  name: string,
  invalidation: Effect.Effect<void, StoreError>
): void => {
  invalidations.set(open, (invalidations.get(open) ?? new Map()).set(name, invalidation))
}

/** After its first invalidation a transaction has writes of its own, which no entry reflects. */
export const bypassesCache = (transaction: Transaction | undefined): boolean =>
  transaction !== undefined && transaction.invalidations.size > 0

/** One failure does not stop the others. It is the caller's to hear of, unless the effect has a failure of its own. */
const repeatAll = (transaction: Transaction, hasSucceeded: boolean): Effect.Effect<void, StoreError> => {
  const repeats = [...transaction.invalidations].flatMap(([open, named]) =>
    Array.from(named.values(), (invalidation) => ({ open, invalidation }))
  )
  if (transaction.depth === 0) transaction.invalidations.clear()
  let failure: StoreError | undefined
  const repeated = forAll(repeats, ({ open, invalidation }) =>
    catchAll(invalidation, (error) => {
      failure ??= error
      return hasSucceeded ? Effect.void : open.engine.reporter.warnOf(open.namespace, error)
    })
  )
  return Effect.flatMap(repeated, () => {
    if (failure === undefined || !hasSucceeded) return Effect.void
    const message = `Store.${OPERATION}: the effect did complete, but repeating its ${failure.operation} failed: ${failure.message}`
    return Effect.fail(new StoreError({ reason: failure.reason, operation: OPERATION, message, cause: failure }))
  })
}

export const aroundTransaction = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | StoreError, R> =>
  Effect.uninterruptibleMask((restore) =>
    withFiber((fiber) => {
      const outer = transactionIn(surroundingsOf(fiber))
      const transaction = outer ?? { depth: 0, invalidations: new Map() }
      transaction.depth++
      return Effect.flatMap(Effect.exit(within(fiber, { transaction }, restore(effect))), (exit) => {
        // An inner one is the last to end if it was forked, and outlived the outermost.
        const isLast = --transaction.depth === 0
        if (outer !== undefined && !isLast) return exit
        return Effect.flatMap(repeatAll(transaction, exit._tag === "Success"), () => exit)
      })
    })
  )
