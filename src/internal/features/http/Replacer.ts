/**
 * Stores the result of a render that took no flight, in place of an occupant that was read before it began.
 *
 * A flight would have noticed an invalidation during the render. Here the old occupant is the witness: it has all of
 * the new one's tags, so if it is still there once the lease is held, there has been none.
 */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { handleOf } from "../../contract/handle.js"
import type { Request } from "../../contract/job.js"
import { computeOne } from "../../contract/job.js"
import type { Id } from "../../contract/key.js"
import type { Store } from "../../contract/Store.js"
import type { Entry } from "../../data/entry.js"
import type { Occupant } from "./occupant.js"
import { OCCUPANT_LIFETIME, type ResponseStore } from "./ResponseStore.js"

export class Replacer {
  /** Each attempt takes the lease from the one before, so a steady stream of them would never store anything. */
  private readonly underWay = new Set<Id>()

  constructor(
    private readonly store: Store,
    private readonly slots: ResponseStore
  ) {}

  /** Tells whether it did. */
  replace(request: Request, old: Entry, occupant: Occupant): Effect.Effect<boolean> {
    return Effect.suspend(() => {
      if (this.underWay.has(request.id)) return Effect.succeed(false)
      this.underWay.add(request.id)
      return this.attempt(request, old, occupant).pipe(
        Effect.orElseSucceed(() => false),
        Effect.ensuring(Effect.sync(() => this.underWay.delete(request.id)))
      )
    })
  }

  private attempt(request: Request, old: Entry, occupant: Occupant): Effect.Effect<boolean, unknown> {
    const witness = old.value as Occupant
    const checked = Clock.currentTimeMillis.pipe(
      Effect.flatMap((now) => this.slots.readShared(request, witness, now)),
      Effect.filterOrFail((current) => current?.id === witness.id),
      Effect.as(occupant)
    )
    // An occupant that cannot be a witness makes way, and the next visit takes a flight.
    const change = request.tags.every((tag) => old.tags.includes(tag))
      ? Effect.as(
          handleOf(this.store).refresh(request, { compute: computeOne(() => checked), lifetime: OCCUPANT_LIFETIME }),
          true
        )
      : Effect.as(this.store.delete(request.key), false)
    // Checked beforehand too, so as not to displace a flight that began after an invalidation.
    return Effect.zipRight(checked, change)
  }
}
