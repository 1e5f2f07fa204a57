/** One call of the user's function for the flights that are computed here. It carries out what `verdict.ts` decides. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { allFound, type Ending } from "../../contract/backend.js"
import { Unanswered } from "../../contract/job.js"
import { drawShare, makeEntry } from "../../contract/lifetime.js"
import { type Entry, expiryOf, type Id, plainEntry } from "../../data/entry.js"
import { chain, forAll, isDone } from "../../runtime/eager.js"
import { catchAll, interruptedExit, isInterruptedOnly } from "../../runtime/effect.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { type Moment, moment, NEVER } from "../../runtime/time.js"
import { surroundingsOf, transactionIn } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"
import type { Flight, FlightGroup } from "../flights/Flight.js"
import { endRefresh } from "../invalidation/invalidate.js"
import { ComputeRun, type Recipient, type Result } from "./ComputeRun.js"
import { Dependencies } from "./Dependencies.js"
import { judgeFailure } from "./failure.js"
import { decideSharing, decideStoring, type Facts, obstacleOf } from "./verdict.js"

const inputOf = ({ request }: Flight): unknown => (request.guard === undefined ? request.input : request.guard.take())

export class Computation implements Recipient {
  private readonly beganAt: Moment = moment()
  private readonly group: FlightGroup
  private readonly dependencies: Dependencies
  private readonly inputs: Array<unknown>
  /** For each flight, its place among the inputs, if there are several. */
  private readonly places: Array<number> | undefined
  /** The flights whose inputs no longer had their keys when the compute ended. */
  private changed: Set<Flight> | undefined = undefined

  /** The flights are of one group. `onOutcomes` is called when each of them has its outcome. */
  constructor(
    private readonly open: OpenNamespace,
    private readonly fiber: AnyFiber,
    private readonly flights: ReadonlyArray<Flight>,
    private readonly onOutcomes: (open: OpenNamespace, flights: ReadonlyArray<Flight>) => void
  ) {
    this.group = flights[0].group
    this.dependencies = new Dependencies(open, this.group, flights, transactionIn(surroundingsOf(fiber)))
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
    const { open, fiber, group, inputs } = this
    if (group.abandoned) return this.receive(interruptedExit, now)
    group.isComputing = true
    group.isBatch = inputs.length > 1
    return new ComputeRun(open, fiber, group.job.compute, inputs, now, this).start(this.dependencies)
  }

  receive(result: Result, now: number): Effect.Effect<void> {
    const { open, flights } = this
    this.group.isComputing = false
    this.dependencies.end()
    for (const flight of flights) {
      if (flight.request.guard?.isIntact() === false) this.changed = (this.changed ?? new Set<Flight>()).add(flight)
    }
    const concluded = forAll(flights, (flight, index) => {
      if (result._tag === "Failure") return this.fail(flight, result.cause)
      const value = result.value[this.places?.[index] ?? 0]
      if (Unanswered.is(value)) return this.fail(flight, value.cause)
      return chain(drawShare(this.group.job.lifetime), (share) => this.succeed(flight, value, share, now))
    })
    return chain(concluded, () => {
      this.onOutcomes(open, flights)
      return Exit.void
    })
  }

  private factsOf(flight: Flight, result: Facts["result"]): Facts {
    const { dependencies } = this
    return {
      result,
      beganAt: this.beganAt,
      isCurrent: flight.current,
      isOutdated: dependencies.isOutdated,
      isKeyIntact: this.changed?.has(flight) !== true,
      hasTooManyTags: dependencies.exceedsLimit(flight),
      lacksTokens: dependencies.lacksTokens(flight),
      isLocalOnly: dependencies.isLocalOnly,
      hasLease: flight.lease !== undefined,
      isUncached: flight.isUncached,
      isAbandoned: this.group.abandoned
    }
  }

  private succeed(flight: Flight, value: unknown, share: number, now: number): Effect.Effect<unknown> {
    const { dependencies } = this
    const { lifetime } = this.group.job
    try {
      const entry = dependencies.attachTo(makeEntry(value, flight.tags, lifetime, share, now, dependencies.freshUntil))
      const result = now < expiryOf(entry) ? "value" : "expired"
      const stored = this.store(flight, entry, result, now)
      if (isDone(stored)) return this.conclude(flight, result, Exit.succeed(value), entry, stored.value)
      return Effect.matchCauseEffect(stored, {
        onSuccess: (ending) => this.conclude(flight, result, Exit.succeed(value), entry, ending),
        onFailure: (cause) => this.fail(flight, cause)
      })
    } catch (defect) {
      // The user's `ttl` or `sizeOf` threw.
      return this.fail(flight, Cause.die(defect))
    }
  }

  private store(flight: Flight, made: Entry, result: Facts["result"], now: number): Effect.Effect<Ending> {
    const { open, fiber } = this
    const action = decideStoring(this.factsOf(flight, result)).entry
    if (action !== "leave") open.engine.failures.forgetKey(open.namespace, flight.id)
    const end = (): Effect.Effect<Ending> => {
      if (action === "leave" || flight.lease === undefined) return flight.release(now)
      if (action === "replace") return flight.lease.settle(made, now)
      return flight.lease.settle(undefined, now, this.dependencies.reliedOnBy(flight))
    }
    const ended = flight.forced ? endRefresh(open, fiber, flight, end) : end()
    return this.checkForOutage(flight, made, ended)
  }

  /**
   * The server of a part or an added tag may be down, though the key's own server gave a lease. If the compute's tags
   * cannot be read, it ends as one that began in an outage does, and its callers do not each compute again.
   */
  private checkForOutage(flight: Flight, { tags, tokens }: Entry, ended: Effect.Effect<Ending>): Effect.Effect<Ending> {
    if (tokens === undefined) return ended
    const { engine, entries, namespace } = this.open
    return chain(ended, (ending) => {
      const { asOf, error } = ending
      const isOutage = error?.reason === "Unavailable" || error?.reason === "Timeout"
      // Unless the lease is known to have stood, another process may have invalidated the key before the outage.
      if (!isOutage || asOf === NEVER) return Exit.succeed(ending)
      const lookups = [{ id: flight.id, key: flight.key, tags }]
      const read = (entries.readShared ?? entries.read).call(entries, lookups, nowOf(this.fiber), false)
      return catchAll(Effect.as(allFound(read), ending), () => {
        flight.lease = undefined
        flight.unleased = { asOf, stored: false, error }
        return Effect.as(engine.reporter.storeError(namespace, error), flight.unleased)
      })
    })
  }

  /** Without a lease that answers, a plain delete is made, since the store retries that until it is through. */
  private removeRefused(flight: Flight, now: number): Effect.Effect<Ending> {
    const { open, fiber } = this
    const { lease } = flight
    const end = (): Effect.Effect<Ending> =>
      lease?.settle(undefined, now, this.dependencies.reliedOnBy(flight)) ?? flight.release(now)
    return chain(flight.forced ? endRefresh(open, fiber, flight, end) : end(), (ending) =>
      lease !== undefined && ending.error === undefined
        ? Exit.succeed(ending)
        : Effect.as(Effect.ignore(open.entries.write(flight, undefined, nowOf(fiber))), ending)
    )
  }

  private fail(flight: Flight, given: Cause.Cause<unknown>): Effect.Effect<unknown> {
    const { cause, isRefused, repeatMillis } = judgeFailure(this.group.job.lifetime, given)
    const { engine, namespace } = this.open
    const { dependencies } = this
    const result = this.inputs.length === 1 ? "failure" : "batchFailure"
    // Whoever builds on this failure depends on all that led to it.
    const entry = dependencies.attachTo(plainEntry(undefined, dependencies.freshUntil, flight.tags))
    const now = nowOf(this.fiber)
    const removes = decideStoring({ ...this.factsOf(flight, result), isRefused }).entry === "remove"
    const ended = removes ? this.removeRefused(flight, now) : flight.release(now)
    return chain(this.checkForOutage(flight, entry, ended), (ending) => {
      flight.isReported = flight.isBackground && !isInterruptedOnly(cause)
      const logged = flight.isReported
        ? engine.reporter.failure(namespace, "a background refresh failed", cause)
        : Exit.void
      return chain(logged, () => this.conclude(flight, result, Exit.failCause(cause), entry, ending, repeatMillis))
    })
  }

  private conclude(
    flight: Flight,
    result: Facts["result"],
    exit: Exit.Exit<unknown, unknown>,
    made: Entry,
    ending: Ending,
    repeatMillis = 0
  ): Effect.Effect<unknown> {
    const { engine, entries, namespace } = this.open
    const { error } = ending
    // The facts are gathered again, since an invalidation may have come while the backend answered.
    const facts = this.factsOf(flight, result)
    const { asOf, mayBeBuiltOn, isLocalOnly, mayBeKeptLocally, mayBeRemembered } = decideSharing(facts, ending)
    if (mayBeKeptLocally) entries.keepOffline?.(flight, made, nowOf(this.fiber))
    if (mayBeRemembered && exit._tag === "Failure")
      engine.failures.remember(namespace, flight, made.tags, exit.cause, repeatMillis, nowOf(this.fiber))
    const stored = ending.stored && !facts.hasTooManyTags
    const entry = isLocalOnly ? { ...made, isLocalOnly } : (ending.entry ?? made)
    flight.outcome = {
      exit,
      asOf,
      stored,
      entry: mayBeBuiltOn ? entry : undefined,
      error,
      gaveUp: flight.gaveUp,
      onlyFor: facts.isKeyIntact ? undefined : flight.request
    }
    // The error of a flight without a lease has been reported already.
    const reported = error !== undefined && facts.hasLease ? engine.reporter.storeError(namespace, error) : Exit.void
    if (result !== "value" || !flight.wasRegistered) return reported
    return chain(reported, () => engine.unstored.note(namespace, flight.id, obstacleOf(facts, ending, flight.gaveUp)))
  }
}
