/** One call of the user's function for the flights that are to be computed here, and what becomes of its result. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Ending } from "../../contract/backend.js"
import { type Job, Unanswered } from "../../contract/job.js"
import { drawShare, MAX_TAGS, makeEntry } from "../../contract/lifetime.js"
import { type Entry, expiryOf, type Id, plainEntry } from "../../data/entry.js"
import { chain, forAll, isDone } from "../../runtime/eager.js"
import { interruptedExit, isInterruptedOnly } from "../../runtime/effect.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { ALWAYS, type Moment, moment, NEVER } from "../../runtime/time.js"
import type { Transaction } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"
import type { Flight, FlightGroup } from "../flights/Flight.js"
import { replacing } from "../invalidation/invalidate.js"
import { ComputeRun, type Recipient, type Result } from "./ComputeRun.js"
import { Dependencies } from "./Dependencies.js"

const TOO_MANY = `has more than ${MAX_TAGS} tags and dependencies, so it was not stored`
const KEY_CHANGED = "was not stored, because its argument was changed during the call; pass a new object to each call"

/** All that a group's fiber works with. */
export interface Task {
  readonly open: OpenNamespace
  readonly job: Job
  readonly group: FlightGroup
  readonly transaction: Transaction | undefined
  /** Whether a caller starts its fiber. Otherwise a batcher does. */
  readonly hasStarter: boolean
}

const inputOf = ({ request }: Flight): unknown => (request.guard === undefined ? request.input : request.guard.take())

/** Gives each flight its outcome, and goes on to `next`. */
export class Computation implements Recipient {
  private readonly beganAt: Moment = moment()
  private readonly dependencies: Dependencies
  private readonly inputs: Array<unknown>
  /** For each flight, its place among the inputs, if there are several. */
  private readonly places: Array<number> | undefined
  /** The flights whose inputs no longer had their keys when the compute ended. */
  private changed: Set<Flight> | undefined = undefined

  constructor(
    private readonly task: Task,
    private readonly fiber: AnyFiber,
    private readonly flights: ReadonlyArray<Flight>,
    private readonly next: () => Effect.Effect<void>
  ) {
    const { open, job, group, transaction } = task
    this.dependencies = new Dependencies(open, group, flights, job.lifetime.inherit === true, transaction)
    this.inputs = [inputOf(flights[0])]
    if (flights.length === 1) return
    // A key that was invalidated and asked for again while its batch gathered has two flights, and one input.
    const known = new Map<Id, number>([[flights[0].id, 0]])
    this.places = flights.map((flight) => {
      if (!known.has(flight.id)) known.set(flight.id, this.inputs.push(inputOf(flight)) - 1)
      return known.get(flight.id) as number
    })
  }

  run(now: number): Effect.Effect<void> {
    const { open, job, group } = this.task
    if (group.abandoned) return this.receive(interruptedExit, now)
    group.isComputing = true
    group.isBatch = this.inputs.length > 1
    return new ComputeRun(open, this.fiber, job.compute, this.inputs, now, this).start(this.dependencies)
  }

  receive(result: Result, now: number): Effect.Effect<void> {
    this.task.group.isComputing = false
    this.dependencies.end()
    for (const flight of this.flights) {
      if (flight.request.guard?.isIntact() === false) this.changed = (this.changed ?? new Set<Flight>()).add(flight)
    }
    const concluded = forAll(this.flights, (flight, index) => {
      if (result._tag === "Failure") return this.fail(flight, result.cause)
      const value = result.value[this.places?.[index] ?? 0]
      return Unanswered.is(value) ? this.fail(flight, value.cause) : this.deliver(flight, value, now)
    })
    return chain(concluded, this.next)
  }

  private deliver(
    flight: Flight,
    value: unknown,
    now: number,
    share = this.task.job.lifetime.jitter === 0 ? 1 : undefined
  ): Effect.Effect<unknown> {
    const { lifetime } = this.task.job
    if (share === undefined)
      return Effect.flatMap(drawShare(lifetime), (drawn) => this.deliver(flight, value, now, drawn))
    const { dependencies } = this
    let entry: Entry
    let settled: Effect.Effect<Ending>
    try {
      entry = dependencies.attachTo(makeEntry(value, flight.tags, lifetime, share, now, dependencies.freshUntil))
      settled = this.store(flight, entry, now)
    } catch (defect) {
      // The user's `ttl` or `sizeOf` threw.
      return this.fail(flight, Cause.die(defect))
    }
    if (isDone(settled)) return this.complete(flight, Exit.succeed(value), entry, settled.value)
    const onSuccess = (ending: Ending): Effect.Effect<unknown> =>
      this.complete(flight, Exit.succeed(value), entry, ending)
    return Effect.matchCauseEffect(settled, { onSuccess, onFailure: (cause) => this.fail(flight, cause) })
  }

  /** The one place that decides whether a result may be stored. The backend then says whether its lease still stands. */
  private store(flight: Flight, entry: Entry, now: number): Effect.Effect<Ending> {
    const { open } = this.task
    const { dependencies } = this
    if (!flight.current || dependencies.isOutdated) return flight.release(now)
    if (!this.isIntact(flight))
      return Effect.flatMap(open.engine.reporter.unstored(open.namespace, KEY_CHANGED), () => flight.release(now))

    open.engine.failures.forgetKey(open.namespace, flight.id)
    const isTooLarge = dependencies.exceedsLimit(flight)
    if (!isTooLarge && dependencies.lacksTokens(flight)) return flight.release(now)
    const kept = !isTooLarge && now < expiryOf(entry) ? entry : undefined
    const settled = flight.forced
      ? replacing(open, this.fiber, flight.id, () => this.settle(flight, kept, now))
      : this.settle(flight, kept, now)
    if (!isTooLarge) return settled
    const warned = open.engine.reporter.unstored(open.namespace, TOO_MANY)
    return Effect.flatMap(settled, (ending) => Effect.as(warned, { ...ending, stored: false }))
  }

  private settle(flight: Flight, kept: Entry | undefined, now: number): Effect.Effect<Ending> {
    const { lease, unleased } = flight
    if (lease !== undefined) return lease.settle(kept, now, kept ? undefined : this.dependencies.reliedOnBy(flight))
    if (kept !== undefined && flight.current && unleased.asOf === ALWAYS)
      this.task.open.entries.keepOffline?.(flight, kept, now)
    return Exit.succeed(unleased)
  }

  private fail(flight: Flight, cause: Cause.Cause<unknown>): Effect.Effect<unknown> {
    const { open, job, group } = this.task
    const { engine, namespace } = open
    const { dependencies } = this
    // Whoever builds on this failure depends on all that led to it.
    const entry = dependencies.attachTo(plainEntry(undefined, dependencies.freshUntil, flight.tags))
    return chain(flight.release(nowOf(this.fiber)), (ending) => {
      // A batch may have failed because of any of its keys.
      const isOwnFailure = this.inputs.length === 1 && this.isIntact(flight)
      const isUpToDate = flight.current && ending.asOf !== NEVER && !dependencies.isOutdated
      if (isOwnFailure && isUpToDate && !dependencies.exceedsLimit(flight)) {
        engine.failures.remember(namespace, flight, entry.tags, cause, job.lifetime, nowOf(this.fiber))
      }
      flight.reported = flight.isHeld && !isInterruptedOnly(cause)
      const logged = flight.reported
        ? engine.reporter.failure(namespace, "a background refresh failed", cause)
        : Effect.void
      return chain(logged, () =>
        // Those whom a closing store leaves without an answer must not ask again.
        this.complete(flight, Exit.failCause(cause), entry, group.abandoned ? { ...ending, asOf: ALWAYS } : ending)
      )
    })
  }

  private complete(
    flight: Flight,
    exit: Exit.Exit<unknown, unknown>,
    made: Entry | undefined,
    ending: Ending
  ): Effect.Effect<unknown> {
    const { open, group } = this.task
    const { dependencies } = this
    const { error, stored } = ending
    const isSpoilt = dependencies.isOutdated || dependencies.exceedsLimit(flight)
    const isValuesFault = error === undefined || error.reason === "Encode" || error.reason === "TooLarge"
    const hasStood = stored || (flight.current && ending.asOf > this.beganAt && isValuesFault)
    const isVouched = group.abandoned || !isSpoilt
    flight.outcome = {
      exit,
      // Whatever else happened, the result is new enough for those who asked before the compute began.
      asOf: isVouched ? Math.max(this.beganAt, ending.asOf) : this.beganAt,
      stored,
      entry: isSpoilt || (flight.lease !== undefined && !hasStood) ? undefined : (ending.entry ?? made),
      isUnleased: flight.lease === undefined,
      error,
      gaveUp: flight.gaveUp,
      onlyFor: this.isIntact(flight) ? undefined : flight.request
    }
    if (error === undefined || flight.lease === undefined) return Exit.void
    return open.engine.reporter.storeError(open.namespace, error)
  }

  private isIntact(flight: Flight): boolean {
    return this.changed?.has(flight) !== true
  }
}
