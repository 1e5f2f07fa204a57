import * as Effect from "effect/Effect"
import * as SynchronizedRef from "effect/SynchronizedRef"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import { catchAll } from "../../runtime/effect.js"
import { DiskFull, errnoOf, NAME } from "./failures.js"
import type { Janitor } from "./Janitor.js"

/** Other writers may take the room that was made. */
const ROUNDS = 8
const WARN_EVERY_MILLIS = 60_000

/** Lets a write succeed on a disk that is full before `maxBytes` is reached, at the cost of the oldest files. */
export class RoomMaker {
  /** Writes that did not fit try again one by one. Together they would each evict, and then crowd each other out. */
  private readonly turns = Effect.runSync(SynchronizedRef.make<void>(undefined))
  private nextWarningMillis = -Infinity

  constructor(private readonly janitor: Janitor) {}

  /** `write` is outside its key's turn while room is made, since removing a file takes a turn too. */
  withRoom<A>(write: Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> {
    return Effect.catchIf(
      write,
      ({ cause }) => cause instanceof DiskFull,
      () =>
        SynchronizedRef.modifyEffect(this.turns, () =>
          Effect.map(this.retry(write, ROUNDS), (result) => [result, undefined] as const)
        )
    )
  }

  private retry<A>(write: Effect.Effect<A, StoreError>, roundsLeft: number): Effect.Effect<A, StoreError> {
    return catchAll(write, (error) => {
      const { reason, message, cause } = error
      if (!(cause instanceof DiskFull)) return Effect.fail(error)
      const giveUp = Effect.fail(backendError(reason, message, cause.error))
      if (roundsLeft === 0) return giveUp
      return Effect.matchEffect(this.janitor.makeRoom(cause.missingBytes), {
        onFailure: () => giveUp,
        onSuccess: (madeRoom) =>
          madeRoom ? Effect.andThen(this.warn(cause), this.retry(write, roundsLeft - 1)) : giveUp
      })
    })
  }

  private warn({ error }: DiskFull): Effect.Effect<void> {
    if (performance.now() < this.nextWarningMillis) return Effect.void
    this.nextWarningMillis = performance.now() + WARN_EVERY_MILLIS
    return Effect.logWarning(
      `${NAME}: the disk is full (${errnoOf(error)}), so the least recently used files make room. ` +
        "Lower maxBytes, or free some space."
    )
  }
}
