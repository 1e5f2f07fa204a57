/** A flight is the search for one key's value. The flights that share a fiber, and so a compute, form a group. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Claimant, Ending, Lease, ReliedOn } from "../../contract/backend.js"
import type { Outcome } from "../../contract/handle.js"
import type { FlightKind, Job, Request } from "../../contract/job.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { Id } from "../../data/entry.js"
import { forAll } from "../../runtime/eager.js"
import { completeDeferred, interruptedExit, makeDeferred } from "../../runtime/effect.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import { type Launch, runSyncOf } from "../../runtime/fork.js"
import { type Invocation, invocationOf } from "../../runtime/Invocation.js"
import { ALWAYS, type Moment, moment, NEVER } from "../../runtime/time.js"
import { ComputeFiber } from "../compute/ComputeFiber.js"
import { WaitNode } from "./WaitGraph.js"

const UNCONFIRMED: Ending = { asOf: NEVER, stored: false }
const NO_ANSWER: Outcome = { exit: interruptedExit, asOf: ALWAYS }

export class Flight implements Claimant {
  readonly id: Id
  readonly key: unknown
  readonly tags: ReadonlyArray<string>
  seen: unknown
  /** Whether it is the registered flight of its key. Only then may callers join it, or its result be stored. */
  current = false
  /** False for a flight whose result was never meant to be stored, as inside a transaction. */
  wasRegistered = false
  /** The tags whose invalidation unregisters it. */
  watchedTags: ReadonlyArray<string> | undefined = undefined
  waiters = 0
  /** The store keeps it going even if nobody waits for it. */
  isBackground = false
  lease: Lease | undefined = undefined
  /** Stands in for the backend's answer if it is computed with no lease. */
  unleased: Ending = UNCONFIRMED
  /** A flight of the same key that this one displaced, and whose lease has to end first. */
  predecessor: Flight | undefined = undefined
  /** Its latest claim found that another process is computing the key. */
  isLeasedElsewhere = false
  /** It stopped waiting for another process's lease. */
  gaveUp = false
  /** The cache is off for it, by `Store.bypass` or `NullStore`. */
  isUncached = false
  /** Its failure has been logged. */
  isReported = false
  outcome: Outcome | undefined = undefined
  /** Its waiters may go on. */
  isOver = false
  /** Made for the first waiter who has to wait: a compute that never suspends is over before then. */
  private over: Deferred.Deferred<void> | undefined = undefined
  /** For the waiters inside an invocation, whom a `Deferred` would resume as the compute's request. */
  private listeners: Set<() => void> | undefined = undefined

  constructor(
    readonly request: Request,
    readonly kind: FlightKind,
    readonly group: FlightGroup
  ) {
    this.id = request.id
    this.key = request.key
    this.tags = request.tags
    this.seen = request.seen
    // Start from a literal: V8 grows an empty array to 17 slots on its first `push`.
    if (group.flights.length === 0) group.flights = [this]
    else group.flights.push(this)
    group.pending++
  }

  get forced(): boolean {
    return this.kind === "forced"
  }

  /** Ends its lease, if it has one, and leaves the key's entry as it was. */
  release(now: number): Effect.Effect<Ending> {
    return this.lease?.release(now, this.group.dependencies?.reliedOnBy(this)) ?? Effect.succeed(this.unleased)
  }

  await(): Effect.Effect<void> {
    return withFiber((fiber) => {
      if (this.isOver) return Effect.void
      const invocation = invocationOf(fiber)
      if (invocation !== undefined && runSyncOf(fiber) === undefined) {
        this.listeners ??= new Set()
        return invocation.wait(this.listeners, () => this.isOver)
      }
      this.over ??= makeDeferred()
      return Deferred.await(this.over)
    })
  }

  /** Waiters may run at once, on this stack, so this is never called while the table of flights is locked. */
  wake(): void {
    this.outcome ??= NO_ANSWER
    this.isOver = true
    if (this.over !== undefined) completeDeferred(this.over, undefined)
    if (this.listeners !== undefined) for (const listener of this.listeners) listener()
  }
}

export const isRefreshing = (flight: Flight): boolean => flight.isBackground && !flight.isOver

/** Its fiber lives while any of its flights is wanted. Only the table of flights changes its counts. */
export class FlightGroup extends WaitNode {
  flights: Array<Flight> = []
  readonly fiber: ComputeFiber
  readonly createdAt: Moment = moment()
  /** The `createdAt` of the outermost compute that led to this one. */
  rootCreatedAt: Moment = this.createdAt
  /** Where the table of flights lists it, while it does. */
  place: number | undefined = undefined
  /** Flights with no outcome yet. */
  pending = 0
  /** The waiters of the pending flights, plus one for each such flight in the background. At zero it is abandoned. */
  interest = 0
  /** Nobody wants its flights any more, or the store has closed. */
  abandoned = false
  /** It was started inside `Store.bypass`, which its compute is then inside too. */
  isBypassed = false
  /** The user's function is running. */
  isComputing = false
  /** What its latest compute has relied on. */
  dependencies: { reliedOnBy(flight: Flight): ReliedOn | undefined; end(): void } | undefined = undefined
  /** The tags that its compute added or inherited. Invalidating one unregisters all its flights. */
  watchedTags: Set<string> | undefined = undefined

  constructor(
    readonly namespace: Namespace,
    readonly job: Job,
    launch: Launch,
    /** The `runSync` that it runs under, if any. */
    readonly runSync: object | undefined,
    /** The request that started it, inside `Store.withWaitUntil`. */
    readonly invocation: Invocation | undefined
  ) {
    super()
    this.fiber = new ComputeFiber(launch, this)
  }

  onEnd(): void {
    for (const flight of this.flights) flight.wake()
    this.invocation?.release(this)
  }
}

/**
 * Called before this process invalidates the flights. The backend then says whether each lease still stood. If it did,
 * no other process has invalidated the key, so all who are waiting can have the flight's result.
 */
export const releaseLeases = (fiber: AnyFiber, flights: ReadonlyArray<Flight>): Effect.Effect<unknown> =>
  forAll(flights, (flight) => flight.release(nowOf(fiber)))
