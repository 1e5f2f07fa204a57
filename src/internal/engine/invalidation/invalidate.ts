/** The rule that Invalidation wins. */
import * as Effect from "effect/Effect"
import type { Change } from "../../contract/backend.js"
import { keyTag, namespaceTag } from "../../contract/dependencies.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Id } from "../../data/entry.js"
import { chain } from "../../runtime/eager.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import { callBackend } from "../calls/callBackend.js"
import { surroundingsOf, transactionIn } from "../calls/surroundings.js"
import { type OpenNamespace, storedNamespace } from "../Engine.js"
import { type Flight, releaseLeases } from "../flights/Flight.js"
import type { FlightTable } from "../flights/FlightTable.js"
import { invalidateInTransaction, warnIfUnwrapped } from "./transaction.js"

export const keyChange = (open: OpenNamespace, id: Id): Change => ({
  _tag: "Key",
  path: storedNamespace(open).path,
  id
})

/** The tags that a change invalidates, hidden ones included. */
const tagsOf = (change: Change): ReadonlyArray<string> => {
  if (change._tag === "Tags") return change.tags
  return [change._tag === "Key" ? keyTag(change.path, change.id) : namespaceTag(change.path)]
}

const displace = (
  { engine }: OpenNamespace,
  fiber: AnyFiber,
  take: (table: FlightTable) => Array<Flight>
): Effect.Effect<unknown> =>
  engine.flights.isIdle
    ? Effect.void
    : Effect.flatMap(engine.flights.modify(fiber, take), (flights) => releaseLeases(fiber, flights))

const forgetFailures = ({ engine: { failures }, namespace }: OpenNamespace, change: Change): void => {
  if (failures.isEmpty) return
  if (change._tag === "Key") failures.forgetKey(namespace, change.id)
  if (change._tag === "Purge") failures.forgetNamespaces(namespace.subtree())
  failures.forgetTags(tagsOf(change))
}

/** Unregisters the flights that a change outdates, and forgets the failures. */
export const outdate = (open: OpenNamespace, fiber: AnyFiber, change: Change): Effect.Effect<unknown> => {
  const displaced = displace(open, fiber, (table) => {
    const tagged = table.takeTags(tagsOf(change))
    if (change._tag === "Tags") return tagged
    const { namespace } = open
    const named =
      change._tag === "Key" ? table.takeKey(namespace, change.id) : table.takeNamespaces(namespace.subtree())
    return [...tagged, ...named]
  })
  return chain(displaced, () => {
    forgetFailures(open, change)
    return Effect.void
  })
}

/** While `apply` runs, a compute that comes to depend on what it changes is out of date at once. */
const logged = <A, E>(open: OpenNamespace, change: Change, apply: () => Effect.Effect<A, E>): Effect.Effect<A, E> => {
  const { invalidations, flights } = open.engine
  const tags = tagsOf(change)
  invalidations.begin(tags)
  return Effect.ensuring(
    Effect.suspend(apply),
    Effect.sync(() => invalidations.end(tags, !flights.isIdle))
  )
}

/** Stores the result of a `refresh`, which invalidates whatever was built on the old value. */
export const replacing = <A>(
  open: OpenNamespace,
  fiber: AnyFiber,
  id: Id,
  settle: () => Effect.Effect<A>
): Effect.Effect<A> => {
  const change = keyChange(open, id)
  const tags = tagsOf(change)
  return logged(open, change, () =>
    chain(
      displace(open, fiber, (table) => table.takeTags(tags)),
      () => {
        open.engine.failures.forgetTags(tags)
        return settle()
      }
    )
  )
}

/**
 * A flight that has not begun to compute will read new data, and a lease already knows of the invalidation. Sparing
 * these keeps a fleet from computing a key once for each process. A remembered failure has no lease to vouch for it.
 */
const isUnprotected = ({ group, lease, isLeasedElsewhere }: Flight): boolean =>
  group.dependencies !== undefined &&
  !isLeasedElsewhere &&
  (lease === undefined || group.job.lifetime.failureMillis !== 0)

/** `NamespaceHandle.forgetLocally`. */
export const forgetLocally = (open: OpenNamespace, tags: ReadonlyArray<string>): Effect.Effect<unknown> =>
  withFiber((fiber) =>
    logged(open, { _tag: "Tags", tags }, () =>
      Effect.map(
        displace(open, fiber, (table) => table.takeTags(tags, isUnprotected)),
        () => {
          open.engine.backend.forgetCopies?.(tags)
          open.engine.failures.forgetTags(tags)
        }
      )
    )
  )

type Apply = (now: number) => Effect.Effect<void, StoreError>

/**
 * Flights are displaced before the change, so that none stores over it, and after it, because one that began meanwhile
 * also began before the operation returned.
 */
const change = (open: OpenNamespace, fiber: AnyFiber, what: Change, apply: Apply): Effect.Effect<void, StoreError> => {
  const { backend, flights } = open.engine
  // With no compute to overtake it, a write to memory is whole within this step.
  if (what._tag === "Key" && backend.isSynchronous && flights.isIdle) {
    forgetFailures(open, what)
    return apply(nowOf(fiber))
  }
  const outdated = Effect.suspend(() => outdate(open, fiber, what))
  const applied = Effect.flatMap(outdated, () => apply(nowOf(fiber)))
  return Effect.uninterruptible(Effect.suspend(() => logged(open, what, () => Effect.ensuring(applied, outdated))))
}

/**
 * Makes a change in the backend. Inside a transaction `insteadInTransaction` is applied, now and again at its end.
 */
export const invalidate = (
  open: OpenNamespace,
  operation: string,
  what: Change,
  apply: Apply,
  insteadInTransaction: Apply = apply
): Effect.Effect<void, StoreError> =>
  withFiber((fiber) => {
    const surroundings = surroundingsOf(fiber)
    const transaction = transactionIn(surroundings)
    const isEmpty = what._tag === "Tags" && what.tags.length === 0
    if (transaction === undefined || isEmpty) {
      const changed = callBackend(open, operation, () => change(open, fiber, what, apply))
      return warnIfUnwrapped(open, fiber, surroundings, changed)
    }
    const invalidation = withFiber((fiber) =>
      callBackend(open, operation, () => change(open, fiber, what, insteadInTransaction))
    )
    const made = invalidateInTransaction(transaction, open, JSON.stringify(tagsOf(what)), invalidation)
    return warnIfUnwrapped(open, fiber, surroundings, made)
  })
