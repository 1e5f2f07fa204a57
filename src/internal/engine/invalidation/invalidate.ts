/** The rule that Invalidation wins. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Change, Ending } from "../../contract/backend.js"
import { keyTag, namespaceTag } from "../../contract/dependencies.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Id } from "../../data/entry.js"
import { chain, forAll } from "../../runtime/eager.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import { callBackend } from "../calls/callBackend.js"
import { surroundingsOf, transactionIn } from "../calls/surroundings.js"
import { type Engine, type OpenNamespace, storedNamespace } from "../Engine.js"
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

const isIdle = ({ flights }: Engine): boolean => flights.isIdle

/** The namespaces whose own flights and failures a change names. It reaches those of others only by their tags. */
const namedBy = ({ namespaces }: Engine, change: Change): Array<Namespace> => {
  if (change._tag === "Tags") return []
  if (change._tag === "Purge")
    return [...namespaces].flatMap(([path, one]) => (path.startsWith(change.path) ? one : []))
  const namespace = namespaces.get(change.path)
  return namespace === undefined ? [] : [namespace]
}

const forgetFailures = (engine: Engine, change: Change): void => {
  const { failures } = engine
  if (failures.isEmpty) return
  if (change._tag === "Key") for (const namespace of namedBy(engine, change)) failures.forgetKey(namespace, change.id)
  if (change._tag === "Purge") failures.forgetNamespaces(namedBy(engine, change))
  failures.forgetTags(tagsOf(change))
}

type Filter = (flight: Flight) => boolean

const takeFlights = (engine: Engine, table: FlightTable, change: Change, only?: Filter): Array<Flight> => [
  ...table.takeTags(tagsOf(change), only),
  ...(change._tag === "Key"
    ? namedBy(engine, change).flatMap((namespace) => table.takeKey(namespace, change.id))
    : table.takeNamespaces(namedBy(engine, change)))
]

/** Unregisters the flights that a change outdates, ends their leases, and forgets the failures. */
export const outdate = (open: OpenNamespace, fiber: AnyFiber, change: Change, only?: Filter): Effect.Effect<unknown> =>
  forAll(open.engine.peers, (engine) => {
    const taken = isIdle(engine)
      ? Exit.succeed([])
      : engine.flights.modify(fiber, (table) => takeFlights(engine, table, change, only))
    return chain(taken, (flights) => {
      forgetFailures(engine, change)
      return releaseLeases(fiber, flights)
    })
  })

/** While `apply` runs, a compute that comes to depend on what it changes is out of date at once. */
const logged = <A, E>(open: OpenNamespace, change: Change, apply: () => Effect.Effect<A, E>): Effect.Effect<A, E> => {
  const { invalidations, peers } = open.engine
  const tags = tagsOf(change)
  invalidations.begin(tags)
  return Effect.ensuring(
    Effect.suspend(apply),
    Effect.sync(() => invalidations.end(tags, !peers.every(isIdle)))
  )
}

/**
 * Ends the lease of a `refresh` whose compute has succeeded. The old value goes, with whatever was built on it, even if
 * the new one cannot be stored. A value that was written meanwhile is newer than both, and stays.
 */
export const endRefresh = (
  open: OpenNamespace,
  fiber: AnyFiber,
  flight: Flight,
  endLease: () => Effect.Effect<Ending>
): Effect.Effect<Ending> => {
  const { engine, entries } = open
  const tags = tagsOf(keyChange(open, flight.id))
  const dependents: Change = { _tag: "Tags", tags }
  const removeOld = (ending: Ending): Effect.Effect<Ending> => {
    if (ending.stored || ending.error !== undefined || flight.lease === undefined) return Exit.succeed(ending)
    const removed = chain(flight.lease.isOldEntryLeft(nowOf(fiber)), (isLeft) =>
      isLeft ? entries.write(flight, undefined, nowOf(fiber)) : engine.backend.invalidateTags(tags)
    )
    return Effect.match(removed, { onSuccess: () => ending, onFailure: (error) => ({ ...ending, error }) })
  }
  if (!flight.wasRegistered) return endLease()
  return logged(open, dependents, () => chain(chain(outdate(open, fiber, dependents), endLease), removeOld))
}

/**
 * Whether a flight has to be unregistered for an invalidation that the server has had already. One that has not begun
 * to compute will read new data, and the server checks one that has a lease. Sparing those keeps a fleet from computing
 * a key once for each process. A failure under `failureTtl` never reaches the server, so its lease does not protect it.
 */
const isUnprotected = ({ group, lease, isLeasedElsewhere }: Flight): boolean =>
  group.dependencies !== undefined &&
  !isLeasedElsewhere &&
  (lease === undefined || group.job.lifetime.failureMillis !== 0)

/** `NamespaceHandle.forgetLocally`. */
export const forgetLocally = (open: OpenNamespace, tags: ReadonlyArray<string>): Effect.Effect<unknown> =>
  withFiber((fiber) => {
    const change: Change = { _tag: "Tags", tags }
    return logged(open, change, () =>
      Effect.map(outdate(open, fiber, change, isUnprotected), () => open.engine.backend.forgetCopies?.(tags))
    )
  })

type Apply = (now: number) => Effect.Effect<void, StoreError>

/**
 * Flights are displaced before the change, so that none stores over it, and after it, because one that began meanwhile
 * also began before the operation returned.
 */
const change = (open: OpenNamespace, fiber: AnyFiber, what: Change, apply: Apply): Effect.Effect<void, StoreError> => {
  const { backend, peers } = open.engine
  // With no compute to overtake it, a write to memory is whole within this step.
  if (what._tag === "Key" && backend.isSynchronous && peers.every(isIdle)) {
    for (const engine of peers) forgetFailures(engine, what)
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
    // An `expire` keeps the old value, so it must not take the place of a `delete` of its key.
    const name = JSON.stringify(operation === "expire" ? { expire: tagsOf(what) } : tagsOf(what))
    const made = invalidateInTransaction(transaction, open, name, invalidation)
    return warnIfUnwrapped(open, fiber, surroundings, made)
  })
