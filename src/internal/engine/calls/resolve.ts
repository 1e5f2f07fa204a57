/** `getOrCompute` past its hit, for any number of keys: stale windows, remembered failures and a broken backend. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { type Found, isFailed } from "../../contract/backend.js"
import { freshnessAt } from "../../contract/freshness.js"
import type { Outcome, Part } from "../../contract/handle.js"
import type { Job, Request } from "../../contract/job.js"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import { type Entry, plainEntry } from "../../data/entry.js"
import { chain, isDone } from "../../runtime/eager.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { type Moment, moment } from "../../runtime/time.js"
import { mayBeHidden } from "../compute/failure.js"
import type { OpenNamespace } from "../Engine.js"
import { batcherOf } from "../flights/Batcher.js"
import type { Flight } from "../flights/Flight.js"
import { awaitAll, type Caller, joinOrStart, race } from "../flights/joinOrStart.js"
import { endBackgroundAt } from "../flights/lifecycle.js"
import { mayHaveWritten } from "../invalidation/transaction.js"
import { readEntries, reportingErrors } from "./read.js"
import { inheritorIn, type Surroundings, surroundingsOf, transactionIn } from "./surroundings.js"

export type Answer = Effect.Effect<unknown, unknown>

interface Failed {
  readonly index: number
  readonly cause: Cause.Cause<unknown>
  readonly flight?: Flight
}

const NONE: ReadonlyArray<number> = []
const FIRST: ReadonlyArray<number> = [0]

const first = (values: ReadonlyArray<unknown>): unknown => values[0]

/** One run of a call. An `index` is the place of a key among the requests, and of its value among the values. */
export class Resolution implements Caller<unknown, unknown> {
  private readonly values: Array<unknown>
  private readonly beganAt: Moment = moment()
  private readonly surroundings: Surroundings | undefined
  /** Inside a compute that inherits: the entries that the answer rests on. */
  private readonly parts: Array<Part | undefined> | undefined
  private failed: Array<Failed> | undefined = undefined
  /** The indexes that wait for a flight, in the order of their flights. */
  private waiting = NONE
  /** By index, the stale entries that answer because their computes outlasted `softTimeout`. */
  private standIns: Map<number, Entry> | undefined = undefined
  private uncountedMisses = 0

  /** The ids of `requests` are distinct. `present` makes the call's result from their values. */
  constructor(
    private readonly open: OpenNamespace,
    readonly job: Job,
    readonly fiber: AnyFiber,
    private readonly requests: ReadonlyArray<Request>,
    private readonly present: (values: ReadonlyArray<unknown>) => unknown = first
  ) {
    this.values = new Array(requests.length)
    this.surroundings = surroundingsOf(fiber)
    this.parts = inheritorIn(this.surroundings) && []
  }

  run(): Answer {
    if (this.parts === undefined) return this.read()
    // If the read is interrupted, as by a timeout, the compute that inherits still depends on these keys and their tags.
    const asked = (): Array<Entry> => this.requests.map(({ tags }) => plainEntry(undefined, Infinity, tags))
    return Effect.onInterrupt(
      Effect.suspend(() => this.read()),
      () => this.tellInheritor(asked())
    )
  }

  /** The plain miss: one key that is known to have no entry and no remembered failure, so there is nothing to classify. */
  miss(): Answer {
    this.uncountedMisses = 1
    this.waiting = FIRST
    return joinOrStart(this.open, this, this.requests)
  }

  /** `again` is given when the call asks a second time: the indexes whose flights ended with no answer for it. */
  private read(again?: ReadonlyArray<number>): Answer {
    const { open } = this
    const { engine, namespace } = open
    // Every flight of a closed store is unshared, and asks nothing of the backend.
    if (engine.closed) return Effect.flatMap(engine.reporter.closed(namespace), () => this.classify([], again))
    const requests = again?.map((index) => this.requests[index]) ?? this.requests
    const reading = readEntries(open, this.fiber, this.surroundings, requests, true)
    const tracked = isDone(reading) ? reading : (batcherOf(this.job, this.fiber)?.track(reading) ?? reading)
    return chain(reportingErrors(open, requests, tracked), (found) => this.classify(found, again))
  }

  /** Answers the keys whose entries may be served, and takes the others to their flights. */
  classify(found: Found, again?: ReadonlyArray<number>): Answer {
    const { engine, namespace } = this.open
    const transaction = transactionIn(this.surroundings)
    const recallsFailures = this.surroundings?.isBypassed !== true && !mayHaveWritten(transaction)
    const now = nowOf(this.fiber)
    const needFlights: Array<Request> = []
    const waiting: Array<number> = []
    const counted = again === undefined ? 1 : 0
    for (let position = 0; position < (again ?? this.requests).length; position++) {
      const index = again?.[position] ?? position
      const request = this.requests[index]
      const read = found[position]
      const entry = isFailed(read) ? undefined : read
      const freshness = freshnessAt(entry, now)
      if (freshness === "fresh") {
        this.answerWith(index, entry as Entry)
        namespace.hits.add(counted)
        if (again === undefined) request.onHit?.(entry as Entry)
        continue
      }
      request.stale = entry
      const failure = recallsFailures ? engine.failures.recall(namespace, request.id, now) : undefined
      // Inside a transaction a refresh could not be stored, so the caller may as well wait for its result.
      if (freshness === "stale" && transaction === undefined) {
        this.answerWith(index, entry as Entry)
        namespace.staleHits.add(counted)
        request.kind = "background"
      } else {
        this.uncountedMisses += counted
        if (isFailed(read)) request.kind = "offline"
        if (failure === undefined) waiting.push(index)
        else this.repeatFailure(index, failure)
      }
      if (failure === undefined) needFlights.push(request)
    }
    this.waiting = waiting
    if (needFlights.length > 0) return joinOrStart(this.open, this, needFlights)
    this.onJoin()
    return this.finish()
  }

  /** Misses are counted on joining, so whoever sees one in `stats` knows that its caller has a flight. */
  onJoin(): void {
    this.open.namespace.misses.add(this.uncountedMisses)
    this.uncountedMisses = 0
  }

  wait(flights: ReadonlyArray<Flight>): Effect.Effect<unknown> {
    const { softTimeoutMillis } = this.job.lifetime
    if (softTimeoutMillis === undefined || softTimeoutMillis > MAX_TIMER_MILLIS) return awaitAll(flights)
    if (!this.waiting.some((index) => this.hadEntry(index))) return awaitAll(flights)
    return Effect.flatMap(race(awaitAll(flights), Effect.sleep(softTimeoutMillis)), () => this.stopWaiting(flights))
  }

  next(flights: ReadonlyArray<Flight>): Answer {
    let again: Array<number> | undefined
    for (let position = 0; position < flights.length; position++) {
      const index = this.waiting[position]
      const flight = flights[position]
      const standIn = this.standIns?.get(index)
      if (standIn !== undefined) {
        this.answerWith(index, standIn)
        this.open.namespace.staleHits.add(1)
        continue
      }
      const request = this.requests[index]
      const { exit, asOf, entry, onlyFor = request } = flight.outcome as Outcome
      if (asOf < this.beganAt || onlyFor !== request) {
        // Any flight that the call meets next was started after it began, and so is not too old for it.
        request.kind = flight.gaveUp ? "impatient" : "miss"
        again ??= []
        again.push(index)
      } else if (exit._tag === "Success") {
        this.values[index] = exit.value
        this.parts?.push(entry)
      } else {
        this.noteFailure({ index, cause: exit.cause, flight }, entry)
      }
    }
    return again === undefined ? this.finish() : this.read(again)
  }

  private hadEntry(index: number): boolean {
    return this.requests[index].stale !== undefined
  }

  private answerWith(index: number, entry: Entry): void {
    this.values[index] = entry.value
    this.parts?.push(entry)
  }

  /** Only a store that is all in this process sees every invalidation that should make it forget a failure. */
  private repeatFailure(index: number, failure: Entry): void {
    const isLocalOnly = this.open.engine.backend.isSynchronous !== true
    this.noteFailure({ index, cause: failure.value as Cause.Cause<unknown> }, { ...failure, isLocalOnly })
  }

  private noteFailure(failed: Failed, entry: Part | undefined): void {
    this.failed ??= []
    this.failed.push(failed)
    this.parts?.push(entry)
  }

  private finish(): Answer {
    const answer = this.failed === undefined ? Exit.succeed(this.present(this.values)) : this.fallBack(this.failed)
    return this.parts === undefined ? answer : Effect.ensuring(answer, this.tellInheritor(this.parts))
  }

  private tellInheritor(parts: ReadonlyArray<Part | undefined>): Effect.Effect<void> {
    const { open, fiber, beganAt } = this
    return Effect.suspend(() => inheritorIn(this.surroundings)?.afterRead(fiber, open, parts, beganAt) ?? Effect.void)
  }

  /** The entries that `staleIfError` allows. They are read again, as they may have been invalidated during the compute. */
  private findStandIns(indexes: ReadonlyArray<number>): Effect.Effect<Array<Entry | undefined>> {
    const { open, fiber } = this
    const lookups = indexes.map((index) => this.requests[index]).map(({ id, key, tags }) => ({ id, key, tags }))
    const reading = Effect.suspend(() => readEntries(open, fiber, this.surroundings, lookups, false))
    return Effect.map(reportingErrors(open, lookups, reading), (found) => {
      const now = nowOf(fiber)
      return found.map((read) =>
        isFailed(read) || freshnessAt(read, now, "staleIfError") === "gone" ? undefined : read
      )
    })
  }

  /** `softTimeout` has passed. Flights whose keys have a stale value go on in the background, and the rest are awaited. */
  private stopWaiting(flights: ReadonlyArray<Flight>): Effect.Effect<unknown> {
    const { engine } = this.open
    const slow = this.waiting
      .map((index, position) => ({ index, flight: flights[position] }))
      .filter(({ index, flight }) => this.hadEntry(index) && flight.outcome === undefined)
    if (slow.length === 0) return awaitAll(flights)
    const standIns = new Map<number, Entry>()
    this.standIns = standIns
    const handedOver = Effect.flatMap(this.findStandIns(slow.map(({ index }) => index)), (entries) => {
      const kept = engine.flights.modify(this.fiber, (table) =>
        slow.filter(({ index, flight }, position) => {
          const entry = entries[position]
          if (entry === undefined || flight.outcome !== undefined) return false
          standIns.set(index, entry)
          // A flight whose result cannot be stored is of no use once its caller has left.
          return flight.current && table.keepInBackground(flight)
        })
      )
      const limit = ({ index, flight }: (typeof slow)[number]): Effect.Effect<unknown> =>
        endBackgroundAt(engine, flight, (standIns.get(index) as Entry).fallbackUntil)
      return Effect.uninterruptible(Effect.flatMap(kept, (background) => Effect.forEach(background, limit)))
    })
    return Effect.flatMap(handedOver, () => awaitAll(flights.filter((_, at) => !standIns.has(this.waiting[at]))))
  }

  /** `staleIfError`. */
  private fallBack(failed: ReadonlyArray<Failed>): Answer {
    const { engine, namespace } = this.open
    const hopeless = failed.find(({ index, cause }) => !this.hadEntry(index) || !mayBeHidden(this.job.lifetime, cause))
    if (hopeless !== undefined) return Exit.failCause(hopeless.cause)
    return Effect.flatMap(this.findStandIns(failed.map(({ index }) => index)), (entries): Answer => {
      for (const [position, { index, cause }] of failed.entries()) {
        const entry = entries[position]
        if (entry === undefined) return Exit.failCause(cause)
        this.answerWith(index, entry)
      }
      namespace.staleHits.add(failed.length)
      const report = ({ flight, cause }: Failed): Effect.Effect<void> => {
        if (flight === undefined || flight.isReported) return Effect.void
        flight.isReported = true
        return engine.reporter.failure(namespace, "a compute failed, and a stale value stood in", cause)
      }
      return Effect.map(Effect.forEach(failed, report), () => this.present(this.values))
    })
  }
}
