/**
 * The cursor of a store that outlives the process or is shared with others. With it a change is invalidated once for a
 * whole fleet, a restart keeps the cache, and a server that goes back in time takes its cursor back with it.
 *
 * It is an entry that is never fresh, so claiming it always gives a lease or says who is busy. Only the lease's holder
 * moves it, and only if the lease still stands after the invalidation. A server that lost the lease has refused that.
 */
import * as Effect from "effect/Effect"
import { allFound, type Claimant, type Lease } from "../../contract/backend.js"
import type { NamespaceHandle } from "../../contract/handle.js"
import { idOf } from "../../contract/idOf.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Address, NO_TAGS, plainEntry } from "../../data/entry.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import { type Cursor, isCursor } from "./cursor.js"

export const CURSOR_NAMESPACE = "effect-cache-store.sql"

/** While anyone watches, it is written again at each pruning. This is how long all may be down and keep their cache. */
const KEEP_MILLIS = 30 * 24 * 3_600_000

export class SharedCursor {
  private readonly address: Address

  constructor(
    private readonly handle: NamespaceHandle,
    name: string
  ) {
    this.address = { id: idOf("sync", name), key: name }
  }

  readonly read: Effect.Effect<Cursor | undefined, StoreError> = withFiber((fiber) =>
    Effect.map(allFound(this.handle.entries.read([{ ...this.address }], nowOf(fiber), true)), ([entry]) =>
      isCursor(entry?.value) ? entry.value : undefined
    )
  )

  /** Runs `apply` under the lease, and stores the cursor that it gives. False if another process has the lease. */
  move(apply: Effect.Effect<Cursor, StoreError>): Effect.Effect<boolean, StoreError> {
    const claimant: Claimant = { ...this.address, tags: NO_TAGS, forced: false, current: true }
    return Effect.acquireUseRelease(
      withFiber((fiber) => this.handle.entries.claim(claimant, nowOf(fiber))),
      (claim) =>
        claim._tag === "Lease" ? Effect.flatMap(apply, (cursor) => settle(claim, cursor)) : Effect.succeed(false),
      (claim) =>
        withFiber((fiber) => (claim._tag === "Lease" ? Effect.asVoid(claim.release(nowOf(fiber))) : Effect.void))
    )
  }
}

const settle = (lease: Lease, cursor: Cursor): Effect.Effect<boolean, StoreError> =>
  withFiber((fiber) => {
    const now = nowOf(fiber)
    const entry = { ...plainEntry(cursor, 0), fallbackUntil: now + KEEP_MILLIS }
    return Effect.flatMap(lease.settle(entry, now), ({ stored, error }) =>
      error === undefined ? Effect.succeed(stored) : Effect.fail(error)
    )
  })
