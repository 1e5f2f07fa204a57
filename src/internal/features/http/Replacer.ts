/**
 * Stores the result of a render that took no flight, in place of an occupant that was read before it began.
 *
 * A flight would have noticed an invalidation during the render. Here the old occupant is the witness: it has all of
 * the new one's tags, so if it is still there once the lease is held, there has been none.
 */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { handleOf } from "../../contract/handle.js"
import { computeOne, type Request } from "../../contract/job.js"
import type { Id } from "../../contract/key.js"
import type { Store } from "../../contract/Store.js"
import type { Entry } from "../../data/entry.js"
import type { Occupant } from "./occupant.js"
import { OCCUPANT_LIFETIME, readShared } from "./ResponseStore.js"

export class Replacer {
  /** Each attempt takes the lease from the one before, so a steady stream of them would never store anything. */
  private readonly underWay = new Set<Id>()

  constructor(private readonly store: Store) {}

  /** Tells whether it did. */
  replace(request: Request, old: Entry, occupant: Occupant): Effect.Effect<boolean> {
    const oldTags = new Set(old.tags)
    if (!request.tags.every((tag) => oldTags.has(tag))) return this.vacate(request, old)
    const compute = computeOne(() => Effect.as(this.witness(request, old), occupant))
    const refresh = Effect.suspend(() =>
      handleOf(this.store).refresh(request, { compute, lifetime: OCCUPANT_LIFETIME })
    )
    return this.attempt(request, old, Effect.as(refresh, true))
  }

  /** For a result to which the old occupant cannot be a witness. It makes way, and the next visit takes a flight. */
  vacate(request: Request, old: Entry): Effect.Effect<boolean> {
    return this.attempt(request, old, Effect.as(this.store.delete(request.key), false))
  }

  private attempt(request: Request, old: Entry, change: Effect.Effect<boolean, unknown>): Effect.Effect<boolean> {
    return Effect.suspend(() => {
      if (this.underWay.has(request.id)) return Effect.succeed(false)
      this.underWay.add(request.id)
      // Checked beforehand too, so as not to displace a flight that began after an invalidation.
      return Effect.andThen(this.witness(request, old), change).pipe(
        Effect.orElseSucceed(() => false),
        Effect.ensuring(Effect.sync(() => this.underWay.delete(request.id)))
      )
    })
  }

  /** Fails if the old occupant is gone. */
  private witness(request: Request, old: Entry): Effect.Effect<unknown, unknown> {
    return Clock.currentTimeMillis.pipe(
      Effect.flatMap((now) => readShared(this.store, request, old, now)),
      Effect.filterOrFail((current) => current?.id === (old.value as Occupant).id)
    )
  }
}
