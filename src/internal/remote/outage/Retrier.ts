/** Applies pending invalidations: in the background until none is left, and at once for a call that needs one. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { Backend } from "../../contract/backend.js"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import { isInterruptedOnly, makeAlarm } from "../../runtime/effect.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import { idleSleep } from "../../runtime/SharedTimer.js"
import { realSleep } from "../../runtime/time.js"
import type { Invalidation, PendingInvalidations } from "./PendingInvalidations.js"

const RETRY_MILLIS = 100
const BATCH_SIZE = 64
/** The longest that a caller waits for work that it can do without. */
const COURTESY_MILLIS = 250

const briefly = (work: Effect.Effect<unknown>): Effect.Effect<unknown> =>
  Effect.raceFirst(Effect.interruptible(work), Effect.interruptible(realSleep(COURTESY_MILLIS)))

export class Retrier {
  private readonly alarm = makeAlarm()
  /** A write waits for the attempt that is under way, which could otherwise arrive after it and remove its value. */
  private readonly attempts = new Map<Invalidation, Fiber.Fiber<void, StoreError>>()
  private catchingUp: Fiber.Fiber<unknown> | undefined

  constructor(
    private readonly backend: Backend,
    private readonly pending: PendingInvalidations,
    /** Of its fibers. It has to outlast `lastTry`. */
    private readonly scope: Scope.Scope
  ) {}

  remember(invalidations: ReadonlyArray<Invalidation>): void {
    if (this.pending.size === 0) this.catchingUp = undefined
    for (const invalidation of invalidations) this.pending.add(invalidation)
    this.alarm.ring()
  }

  start(): Effect.Effect<unknown> {
    const turn = Effect.suspend(() =>
      this.pending.size === 0 ? this.alarm.await : Effect.andThen(idleSleep(RETRY_MILLIS), this.round())
    )
    return this.fork(Effect.withTracerEnabled(Effect.forever(Effect.andThen(this.alarm.reset, turn)), false))
  }

  /**
   * For a read that the server has answered: it seems to be back, so other processes should learn now what they missed.
   * This is tried once in an outage. If something is left, only a part of the server is back, and reads do not wait.
   */
  catchUp(): Effect.Effect<unknown> {
    if (this.pending.size === 0) return Effect.void
    if (this.catchingUp !== undefined) return Fiber.await(this.catchingUp)
    return Effect.flatMap(this.fork(briefly(this.round())), (fiber) => {
      this.catchingUp = fiber
      return Fiber.await(fiber)
    })
  }

  /** Tries all that is pending, unless a whole batch fails. */
  retryNow(): Effect.Effect<void> {
    return Effect.suspend(() => (this.pending.size === 0 ? Effect.void : this.round()))
  }

  /** For the store's closing. */
  lastTry(): Effect.Effect<void> {
    if (this.pending.size === 0) return Effect.void
    return Effect.flatMap(briefly(this.round()), () => {
      const { size } = this.pending
      const message = `${this.backend.name}: closed with ${size} of its invalidations not acknowledged`
      return size === 0 ? Effect.void : Effect.logWarning(`${message}, so old entries may stay until they expire`)
    })
  }

  /** Applies those among `tags` that are pending. */
  apply(tags: ReadonlyArray<string>): Effect.Effect<void, StoreError> {
    return Effect.forEach(this.pending.among(tags), (invalidation) => this.attempt(invalidation), {
      concurrency: BATCH_SIZE,
      discard: true
    })
  }

  /** Goes on while it gets anywhere, so a server that is still down costs one batch. */
  private round(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const batch = this.pending.next(BATCH_SIZE).map((invalidation) => Effect.exit(this.attempt(invalidation)))
      return Effect.flatMap(Effect.all(batch, { concurrency: "unbounded" }), (exits) =>
        this.pending.size > 0 && exits.some(Exit.isSuccess) ? this.round() : Effect.void
      )
    })
  }

  private attempt(invalidation: Invalidation): Effect.Effect<void, StoreError> {
    const resultOf = (fiber: Fiber.Fiber<void, StoreError>): Effect.Effect<void, StoreError> =>
      Effect.flatMap(Fiber.await(fiber), (exit) =>
        Exit.isFailure(exit) && isInterruptedOnly(exit.cause)
          ? Effect.fail(backendError("Unavailable", `${this.backend.name}: the store's Scope has closed`))
          : exit
      )
    return withFiber((caller) => {
      const underWay = this.attempts.get(invalidation)
      if (underWay !== undefined) return resultOf(underWay)
      if (!this.pending.has(invalidation)) return Effect.void
      const sent = Effect.map(this.send(invalidation, nowOf(caller)), () => this.pending.markApplied(invalidation))
      return Effect.flatMap(this.fork(sent), (fiber) => {
        this.attempts.set(invalidation, fiber)
        fiber.addObserver(() => this.attempts.delete(invalidation))
        return resultOf(fiber)
      })
    })
  }

  private send(invalidation: Invalidation, now: number): Effect.Effect<unknown, StoreError> {
    if (invalidation._tag === "Tag") return this.backend.invalidateTags([invalidation.tag])
    const { entries } = invalidation.target
    if (invalidation._tag === "Key") return entries.write({ id: invalidation.id, key: undefined }, undefined, now)
    // A sweep only frees space, and may take minutes.
    const sweep = this.fork(Effect.ignore(entries.sweep ?? Effect.void))
    return Effect.andThen(
      entries.purge,
      Effect.flatMap(sweep, (fiber) => briefly(Fiber.await(fiber)))
    )
  }

  private fork<A, E>(work: Effect.Effect<A, E>) {
    return Effect.forkIn(Effect.interruptible(work), this.scope)
  }
}
