/** Reading entries on behalf of a call, which may be inside a transaction or a compute that inherits. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import { allFound, type Found, isFailed, type Lookup } from "../../contract/backend.js"
import type { StoreError } from "../../contract/StoreError.js"
import { isFresh } from "../../data/entry.js"
import { chain, chainEither } from "../../runtime/eager.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { moment } from "../../runtime/time.js"
import type { OpenNamespace } from "../Engine.js"
import { bypassesCache, withoutWatchedEntries } from "../invalidation/transaction.js"
import { callBackend } from "./callBackend.js"
import { inheritorIn, type Surroundings, surroundingsOf, transactionIn } from "./surroundings.js"

/** To be called in the step that runs its result. */
export const readEntries = (
  open: OpenNamespace,
  fiber: AnyFiber,
  surroundings: Surroundings | undefined,
  lookups: ReadonlyArray<Lookup>,
  touch: boolean
): Effect.Effect<Found, StoreError> => {
  const { entries } = open
  if (surroundings?.watchesReads !== true) return entries.read(lookups, nowOf(fiber), touch)
  const inheritor = inheritorIn(surroundings)
  const ids = lookups.map(({ id }) => id)
  return chain(inheritor?.beforeRead(fiber, open, ids) ?? Exit.void, () => {
    const transaction = transactionIn(surroundings)
    if (surroundings.isBypassed || bypassesCache(transaction)) return Exit.succeed(lookups.map(() => undefined))
    // A local copy may lag, and an entry that is built on it would outlive the lag.
    const reading =
      inheritor?.mayBeShared && entries.readShared !== undefined
        ? entries.readShared(lookups, nowOf(fiber), touch)
        : entries.read(lookups, nowOf(fiber), touch)
    return withoutWatchedEntries(transaction, reading)
  })
}

/** For a call that goes on without the keys that could not be read. However many they are, one error is reported. */
export const reportingErrors = (
  { engine, namespace }: OpenNamespace,
  lookups: ReadonlyArray<Lookup>,
  reading: Effect.Effect<Found, StoreError>
): Effect.Effect<Found> => {
  const report = (found: Found): Effect.Effect<Found> => {
    const error = found.find(isFailed)
    return error === undefined ? Exit.succeed(found) : Effect.as(engine.reporter.storeError(namespace, error), found)
  }
  return chainEither(reading, report, (error) => report(lookups.map(() => error)))
}

/** `getMany`, and `get` and `peek` past a hit in this process. It fails if any key cannot be read. */
export const readFresh = (
  open: OpenNamespace,
  fiber: AnyFiber,
  operation: "get" | "getMany" | "peek",
  lookups: ReadonlyArray<Lookup>
): Effect.Effect<Array<Option.Option<unknown>>, StoreError> => {
  const surroundings = surroundingsOf(fiber)
  const askedAt = moment()
  const isUse = operation !== "peek"
  const found = callBackend(open, operation, () =>
    lookups.length === 0 ? Exit.succeed([]) : allFound(readEntries(open, fiber, surroundings, lookups, isUse))
  )
  return chain(found, (entries) => {
    const now = nowOf(fiber)
    const hits = entries.filter((entry) => isFresh(entry, now))
    if (isUse && hits.length > 0) open.namespace.hits.add(hits.length)
    if (isUse && hits.length < entries.length) open.namespace.misses.add(entries.length - hits.length)
    const values = entries.map((entry) => (isFresh(entry, now) ? Option.some(entry.value) : Option.none()))
    const noted = inheritorIn(surroundings)?.afterRead(fiber, open, hits, askedAt) ?? Exit.void
    return chain(noted, () => Exit.succeed(values))
  })
}

export const readOneFresh = (
  open: OpenNamespace,
  fiber: AnyFiber,
  operation: "get" | "peek",
  lookup: Lookup
): Effect.Effect<Option.Option<unknown>, StoreError> =>
  chain(readFresh(open, fiber, operation, [lookup]), (values) => Exit.succeed(values[0]))
