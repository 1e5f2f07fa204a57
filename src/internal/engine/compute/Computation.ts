/** One call of the user's function for the flights that are computed here. It carries out what `verdict.ts` decides. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Ending } from "../../contract/backend.js"
import { Unanswered } from "../../contract/job.js"
import { drawShare, MAX_TAGS, makeEntry } from "../../contract/lifetime.js"
import { type Entry, expiryOf, type Id, plainEntry } from "../../data/entry.js"
import { chain, forAll, isDone } from "../../runtime/eager.js"
import { interruptedExit, isInterruptedOnly } from "../../runtime/effect.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { ALWAYS, type Moment, moment } from "../../runtime/time.js"
import { surroundingsOf, transactionIn } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"
import type { Flight, FlightGroup } from "../flights/Flight.js"
import { replacing } from "../invalidation/invalidate.js"
import { ComputeRun, type Recipient, type Result } from "./ComputeRun.js"
import { Dependencies } from "./Dependencies.js"
import { decideSharing, decideStoring, type Facts, type Obstacle } from "./verdict.js"

const WARNINGS: Partial<Record<Obstacle, string>> = {
  tooManyTags: `has more than ${MAX_TAGS} tags and dependencies, so it was not stored`,
  keyChanged: "was not stored, because its argument was changed during the call; pass a new object to each call"
}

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
      hasLease: flight.lease !== undefined,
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
    const { open } = this
    const { entry, obstacle } = decideStoring(this.factsOf(flight, result))
    const ended =
      entry === "leave" ? flight.release(now) : this.write(flight, entry === "replace" ? made : undefined, now)
    const warning = obstacle && WARNINGS[obstacle]
    if (warning === undefined) return ended
    const warned = open.engine.reporter.unstored(open.namespace, warning)
    return Effect.flatMap(ended, (ending) => Effect.as(warned, { ...ending, stored: false }))
  }

  private write(flight: Flight, entry: Entry | undefined, now: number): Effect.Effect<Ending> {
    const { open } = this
    open.engine.failures.forgetKey(open.namespace, flight.id)
    if (!flight.forced) return this.settle(flight, entry, now)
    return replacing(open, this.fiber, flight.id, () => this.settle(flight, entry, now))
  }

  private settle(flight: Flight, entry: Entry | undefined, now: number): Effect.Effect<Ending> {
    const { lease, unleased } = flight
    if (lease !== undefined) return lease.settle(entry, now, entry ? undefined : this.dependencies.reliedOnBy(flight))
    if (entry !== undefined && flight.current && unleased.asOf === ALWAYS)
      this.open.entries.keepOffline?.(flight, entry, now)
    return Exit.succeed(unleased)
  }

  private fail(flight: Flight, cause: Cause.Cause<unknown>): Effect.Effect<unknown> {
    const { engine, namespace } = this.open
    const { dependencies } = this
    const result = this.inputs.length === 1 ? "failure" : "batchFailure"
    // Whoever builds on this failure depends on all that led to it.
    const entry = dependencies.attachTo(plainEntry(undefined, dependencies.freshUntil, flight.tags))
    return chain(flight.release(nowOf(this.fiber)), (ending) => {
      flight.isReported = flight.isBackground && !isInterruptedOnly(cause)
      const logged = flight.isReported
        ? engine.reporter.failure(namespace, "a background refresh failed", cause)
        : Exit.void
      return chain(logged, () => this.conclude(flight, result, Exit.failCause(cause), entry, ending))
    })
  }

  private conclude(
    flight: Flight,
    result: Facts["result"],
    exit: Exit.Exit<unknown, unknown>,
    made: Entry,
    ending: Ending
  ): Effect.Effect<unknown> {
    const { engine, namespace } = this.open
    const { error, stored } = ending
    // The facts are gathered again, since an invalidation may have come while the backend answered.
    const facts = this.factsOf(flight, result)
    const { asOf, mayBeBuiltOn, mayBeRemembered } = decideSharing(facts, ending)
    if (mayBeRemembered && exit._tag === "Failure")
      engine.failures.remember(namespace, flight, made.tags, exit.cause, this.group.job.lifetime, nowOf(this.fiber))
    flight.outcome = {
      exit,
      asOf,
      stored,
      entry: mayBeBuiltOn ? (ending.entry ?? made) : undefined,
      isUnleased: !facts.hasLease,
      error,
      gaveUp: flight.gaveUp,
      onlyFor: facts.isKeyIntact ? undefined : flight.request
    }
    // The error of a claim that failed has been reported already.
    return error !== undefined && facts.hasLease ? engine.reporter.storeError(namespace, error) : Exit.void
  }
}
