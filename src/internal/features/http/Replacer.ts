/**
 * Stores a response that was got outside any flight, in place of an entry that was read before it was asked for.
 *
 * A flight would have noticed an invalidation meanwhile. Here the old entry shows it: that has all of the new one's
 * tags, so if it is still there once the lease is held, there has been none.
 */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { handleOf } from "../../contract/handle.js"
import { computeOne, type Request } from "../../contract/job.js"
import type { Lifetime } from "../../contract/lifetime.js"
import type { Store } from "../../contract/Store.js"
import type { Entry, Id } from "../../data/entry.js"
import { reread, type Variant } from "./stored.js"

export class Replacer {
  /** Each replacement takes the lease from the one before, so a steady stream of them would never store anything. */
  private readonly underWay = new Set<Id>()

  constructor(
    private readonly store: Store,
    private readonly lifetime: Lifetime
  ) {}

  /** Tells whether it did. */
  replace(request: Request, old: Entry, next: Variant): Effect.Effect<boolean> {
    const oldTags = new Set(old.tags)
    if (!request.tags.every((tag) => oldTags.has(tag))) return this.vacate(request, old)
    const compute = computeOne(() => Effect.as(this.failIfGone(request, old), next))
    const refresh = Effect.suspend(() => handleOf(this.store).refresh(request, { compute, lifetime: this.lifetime }))
    return this.oneAtATime(request, old, Effect.as(refresh, true))
  }

  /** For a response with tags that the old entry lacks. That is removed, so that the next request takes a flight. */
  vacate(request: Request, old: Entry): Effect.Effect<boolean> {
    return this.oneAtATime(request, old, Effect.as(this.store.delete(request.key), false))
  }

  private oneAtATime(request: Request, old: Entry, change: Effect.Effect<boolean, unknown>): Effect.Effect<boolean> {
    return Effect.suspend(() => {
      if (this.underWay.has(request.id)) return Effect.succeed(false)
      this.underWay.add(request.id)
      // Checked beforehand too, so as not to displace a flight that began after an invalidation.
      return Effect.andThen(this.failIfGone(request, old), change).pipe(
        Effect.orElseSucceed(() => false),
        Effect.ensuring(Effect.sync(() => this.underWay.delete(request.id)))
      )
    })
  }

  private failIfGone(request: Request, old: Entry): Effect.Effect<unknown, unknown> {
    // A local copy may lag. A tier asks the store behind it for what is no longer fresh, so it is asked as of then.
    const hasTiers = handleOf(this.store).entries.readShared !== undefined
    const asOf = hasTiers ? Effect.succeed(Math.min(old.freshUntil, Number.MAX_SAFE_INTEGER)) : Clock.currentTimeMillis
    return asOf.pipe(
      Effect.flatMap((time) => reread(this.store, request, time)),
      Effect.filterOrFail((current) => (current?.value as Variant | undefined)?.id === (old.value as Variant).id)
    )
  }
}
