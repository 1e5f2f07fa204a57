/** The rule that Invalidation wins, and the other things that every operation which may fail has in common. */
import * as Effect from "effect/Effect"
import type { Change } from "../contract/backend.js"
import { during, StoreError } from "../contract/StoreError.js"
import { forAll } from "../runtime/eager.js"
import type { Flight } from "./Flights.js"
import type { Site } from "./model.js"

export const closedError = ({ engine }: Site, operation: string): StoreError =>
  new StoreError({ reason: "Unavailable", operation, message: `${engine.backend.name}: the store's Scope has closed` })

/** A closed memory store is merely empty. Any other refuses. */
export const refusesCalls = ({ engine }: Site): boolean => engine.closed && engine.backend.memory === undefined

/** Runs a call to the backend whose failure the caller is told of. */
export const attempt = <A>(
  site: Site,
  operation: string,
  call: Effect.Effect<A, StoreError>
): Effect.Effect<A, StoreError> =>
  Effect.suspend(() =>
    refusesCalls(site)
      ? Effect.fail(closedError(site, operation))
      : Effect.mapError(call, (error) => {
          site.namespace.storeErrors.add(1)
          return during(operation, error)
        })
  )

/** Unregisters the flights that a change outdates, and forgets the failures. */
const displace = ({ engine: { flights, failures }, namespace }: Site, change: Change): Array<Flight> => {
  switch (change._tag) {
    case "Key":
      failures.forgetKey(namespace, change.id)
      return flights.table.takeKey(namespace, change.id)
    case "Tags":
      failures.forgetTags(change.tags)
      return flights.table.takeTags(change.tags)
    case "Purge":
      failures.forgetNamespaces(namespace.subtree())
      return flights.table.takeNamespaces(namespace.subtree())
  }
}

/**
 * Ending a lease before the change is made tells whether it still stood. If it did, nobody who is waiting began after
 * another process's invalidation, and they can all have the flight's answer.
 */
export const outdate = (site: Site, change: Change): Effect.Effect<void> =>
  Effect.suspend(() => {
    const displaced = displace(site, change)
    if (displaced.length === 0) return Effect.void
    return forAll(displaced, ({ lease, run }) => lease?.release(run.clock.unsafeCurrentTimeMillis()) ?? Effect.void)
  })

/**
 * Makes a change in the backend. Flights are displaced before it, so that none stores over it, and after it, because
 * one that began meanwhile also began before the operation returned.
 */
export const invalidate = (
  site: Site,
  operation: string,
  change: Change,
  apply: Effect.Effect<void, StoreError>
): Effect.Effect<void, StoreError> => {
  const outdated = outdate(site, change)
  return attempt(site, operation, Effect.uninterruptible(Effect.ensuring(Effect.zipRight(outdated, apply), outdated)))
}
