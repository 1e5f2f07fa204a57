/**
 * Brings a store up to date with the feed, one round at a time.
 *
 * A shared store goes by its `SharedCursor`. Each process also has a cursor of its own, for what only it holds: the
 * entries of a memory store, the copies in a tier, remembered failures, and computes that have no lease.
 */
import * as Effect from "effect/Effect"
import { handleOf, type NamespaceHandle } from "../../contract/handle.js"
import type { Store } from "../../contract/Store.js"
import type { StoreError } from "../../contract/StoreError.js"
import { catchAll } from "../../runtime/effect.js"
import { realSleep } from "../../runtime/time.js"
import { type Cursor, covers, isSame } from "./cursor.js"
import type { Feed, Reading } from "./Feed.js"
import { CURSOR_NAMESPACE, SharedCursor } from "./SharedCursor.js"

/** The waits for a process that is moving the shared cursor. It needs a few round trips, unless it has died. */
const WAITS_MILLIS = [2, 4, 8, 16, 32, 64]

/** The feed was read, and its changes are hidden from this process. */
export interface Round {
  readonly reading: Reading
  /** Why other processes may not have them yet. The store goes on trying, and so does the next round. */
  readonly storeError: StoreError | undefined
}

export class Follower {
  private readonly handle: NamespaceHandle
  private readonly shared: SharedCursor | undefined
  private own: Cursor | undefined = undefined
  /** A shared cursor that could not be moved, from which this process has applied everything up to `own`. */
  private stuck: { readonly at: Cursor | undefined } | undefined = undefined

  constructor(
    private readonly feed: Feed,
    private readonly store: Store
  ) {
    this.handle = handleOf(store)
    const isShared = !this.handle.backend.isSynchronous
    this.shared = isShared ? new SharedCursor(handleOf(store.namespace(CURSOR_NAMESPACE)), feed.name) : undefined
  }

  /** Applies all that was committed before it began. It fails only if the feed cannot be read. */
  readonly round: Effect.Effect<Round, StoreError> = Effect.suspend(() => {
    const { shared } = this
    if (shared === undefined) return this.byOwnCursor(undefined)
    return Effect.matchEffect(shared.read, {
      onSuccess: (stored) => this.bySharedCursor(shared, stored),
      onFailure: (error) => this.byOwnCursor(error)
    })
  })

  private byOwnCursor(storeError: StoreError | undefined): Effect.Effect<Round, StoreError> {
    return Effect.flatMap(this.feed.read(this.own), (reading) =>
      Effect.map(this.invalidate(reading.tagsSince(this.own)), (error) => {
        this.own = reading.now
        this.stuck = undefined
        return { reading, storeError: storeError ?? error }
      })
    )
  }

  private bySharedCursor(shared: SharedCursor, stored: Cursor | undefined): Effect.Effect<Round, StoreError> {
    return Effect.flatMap(this.feed.read(stored, this.own), (reading) => {
      const newToProcess = reading.tagsSince(this.own)
      const isStuck = this.stuck !== undefined && isSame(this.stuck.at, stored)
      const newToStore = isStuck ? newToProcess : reading.tagsSince(stored)
      const isCurrent = !isStuck && newToStore.length === 0 && stored?.turn === reading.now.turn
      const moved = isCurrent ? Effect.succeed(true) : this.move(shared, stored, reading, isStuck ? [] : WAITS_MILLIS)
      // Without leases between processes, a compute here may have stored its result after another one's invalidation.
      const unfenced = this.own === undefined || this.handle.backend.maxLeaseWaitMillis ? [] : newToProcess
      return Effect.flatMap(moved, (hasMoved) =>
        Effect.flatMap(this.invalidate(hasMoved ? unfenced : [...unfenced, ...newToStore]), (storeError) => {
          this.own = reading.now
          this.stuck = hasMoved || storeError !== undefined ? undefined : { at: stored }
          // This comes last, or a tier could copy the old entry again.
          return Effect.as(this.forgetLocally([...newToProcess, ...newToStore]), { reading, storeError })
        })
      )
    })
  }

  /**
   * Whether the shared cursor has come as far as `reading`, by this process or by another. It cannot while a holder that
   * has died keeps the lease, or while the server is full. Both still allow invalidations.
   */
  private move(
    shared: SharedCursor,
    stored: Cursor | undefined,
    reading: Reading,
    waits: ReadonlyArray<number>
  ): Effect.Effect<boolean> {
    const { feed, store, handle } = this
    // `stored` is older than the reading. If it seems later, the database has gone back in time.
    const hasCaughtUp = (cursor: Cursor | undefined): boolean => !isSame(cursor, stored) && covers(cursor, reading.now)
    const apply = Effect.gen(function* () {
      const current = yield* shared.read
      if (current !== undefined && hasCaughtUp(current)) return current
      const latest = isSame(current, stored) ? reading : yield* feed.read(current)
      yield* store.invalidateTags(latest.tagsSince(current))
      return latest.now
    })
    const moved = Effect.gen(function* () {
      for (const millis of waits) {
        if (yield* shared.move(apply)) return true
        yield* realSleep(millis)
        if (hasCaughtUp(yield* shared.read)) return true
      }
      return yield* shared.move(apply)
    })
    return catchAll(moved, (error) => Effect.as(handle.reporter.warnOf(handle.namespace, error), false))
  }

  private forgetLocally(tags: ReadonlyArray<string>): Effect.Effect<unknown> {
    return tags.length === 0 ? Effect.void : this.handle.forgetLocally([...new Set(tags)])
  }

  private invalidate(tags: ReadonlyArray<string>): Effect.Effect<StoreError | undefined> {
    return Effect.suspend(() =>
      tags.length === 0
        ? Effect.succeed(undefined)
        : Effect.match(this.store.invalidateTags(tags), { onSuccess: () => undefined, onFailure: (error) => error })
    )
  }
}
