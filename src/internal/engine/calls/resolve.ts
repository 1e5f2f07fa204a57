/** `getOrCompute` past its hit, for any number of keys: the rules of freshness, and of a broken cache. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Found } from "../../contract/backend.js"
import type { Need, Outcome } from "../../contract/handle.js"
import type { Job, Request } from "../../contract/job.js"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Entry, plainEntry } from "../../data/entry.js"
import { chainEither, isDone } from "../../runtime/eager.js"
import { isInterruptedOnly } from "../../runtime/effect.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { type Moment, moment } from "../../runtime/time.js"
import type { OpenNamespace } from "../Engine.js"
import type { Flight } from "../flights/Flight.js"
import { limitHold } from "../flights/hold.js"
import { awaitAll, type Caller, joinOrStart, race } from "../flights/joinOrStart.js"
import { bypassesCache } from "../invalidation/transaction.js"
import { batcherOf } from "./Batcher.js"
import { readEntries } from "./read.js"
import { inheritorIn, type Surroundings, surroundingsOf, transactionIn } from "./surroundings.js"

interface Miss extends Need {
  /** Its place in the result. */
  readonly index: number
  /** The stale entry that answers it, because its compute outlasted `softTimeout`. */
  standIn?: Entry
}

interface Failed {
  readonly miss: Miss
  readonly cause: Cause.Cause<unknown>
  readonly flight?: Flight
}

export type Answer = Effect.Effect<unknown, unknown>

export const goOnWithout = ({ engine, namespace }: OpenNamespace, error: StoreError, next: () => Answer): Answer =>
  Effect.flatMap(engine.reporter.storeError(namespace, error), next)

/** Whether `staleIfError` allows the entry. */
const mayStandIn = (entry: Entry | undefined, now: number): entry is Entry =>
  entry !== undefined && now < entry.fallbackUntil

class Resolution implements Caller<unknown, unknown> {
  private readonly values: Array<unknown>
  private readonly beganAt: Moment = moment()
  private readonly surroundings: Surroundings | undefined
  /** Inside a compute that inherits: the entries that the answer rests on. */
  private readonly parts: Array<Entry | undefined> | undefined
  private failed: Array<Failed> | undefined = undefined
  /** Those that wait for a flight, in the order of their flights. */
  private waiting: ReadonlyArray<Miss> = []
  private uncountedMisses = 0

  constructor(
    private readonly open: OpenNamespace,
    readonly job: Job,
    readonly fiber: AnyFiber,
    private readonly requests: ReadonlyArray<Request>,
    private readonly present: (values: ReadonlyArray<unknown>) => unknown
  ) {
    this.values = new Array(requests.length)
    this.surroundings = surroundingsOf(fiber)
    this.parts = inheritorIn(this.surroundings) && []
  }

  run(): Answer {
    if (this.parts === undefined) return this.attempt()
    // A compute that gives up on a part has still asked for it.
    const asked = (): Array<Entry> => this.requests.map(({ tags }) => plainEntry(undefined, Infinity, tags))
    return Effect.onInterrupt(
      Effect.suspend(() => this.attempt()),
      () => this.tellInheritor(asked())
    )
  }

  /** `earlier` is given when the call asks again: the misses, already counted, whose answers were not for it. */
  private attempt(earlier?: ReadonlyArray<Miss>): Answer {
    const { open } = this
    const { engine, namespace } = open
    if (engine.closed) return Effect.flatMap(engine.reporter.closed(namespace), () => this.classify(undefined, earlier))
    const requests = earlier?.map((miss) => miss.request) ?? this.requests
    const reading = readEntries(open, this.fiber, this.surroundings, requests, true)
    return chainEither(
      isDone(reading) ? reading : (batcherOf(this.job)?.track(reading) ?? reading),
      (found) => this.classify(found, earlier),
      (error) => goOnWithout(open, error, () => this.classify(undefined, earlier))
    )
  }

  /** The one place that decides between fresh, stale and missing. Without `found`, the backend is closed or broken. */
  classify(found: Found | undefined, earlier?: ReadonlyArray<Miss>): Answer {
    const { engine, namespace } = this.open
    const transaction = transactionIn(this.surroundings)
    const now = nowOf(this.fiber)
    const needs: Array<Miss> = []
    const counted = earlier === undefined ? 1 : 0
    let hasBackground = false
    for (let position = 0; position < (earlier ?? this.requests).length; position++) {
      const index = earlier?.[position].index ?? position
      const request = this.requests[index]
      const entry = found?.[position]
      if (entry !== undefined && now < entry.freshUntil) {
        this.answerWith(index, entry)
        namespace.hits.add(counted)
        continue
      }
      const failure = bypassesCache(transaction) ? undefined : engine.failures.recall(namespace, request.id, now)
      // Inside a transaction a refresh could not be stored, so the caller may as well have its result.
      if (entry !== undefined && now < entry.revalidateUntil && transaction === undefined) {
        this.answerWith(index, entry)
        namespace.staleHits.add(counted)
        if (failure === undefined) needs.push({ request, index, stale: entry, kind: "background" })
        hasBackground = true
        continue
      }
      this.uncountedMisses += counted
      const kind = found === undefined ? "offline" : (earlier?.[position].kind ?? "miss")
      const miss: Miss = { request, index, stale: entry, kind }
      if (failure === undefined) needs.push(miss)
      else this.noteFailure({ miss, cause: failure.value as Cause.Cause<unknown> }, failure)
    }
    if (needs.length > 0) {
      this.waiting = hasBackground ? needs.filter(({ kind }) => kind !== "background") : needs
      return joinOrStart(this.open, this, needs)
    }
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
    if (this.waiting.every(({ stale }) => stale === undefined)) return awaitAll(flights)
    return Effect.flatMap(race(awaitAll(flights), Effect.sleep(softTimeoutMillis)), () => this.stopWaiting(flights))
  }

  next(flights: ReadonlyArray<Flight>): Answer {
    let again: Array<Miss> | undefined
    for (let position = 0; position < flights.length; position++) {
      const [miss, flight] = [this.waiting[position], flights[position]]
      if (miss.standIn !== undefined) {
        this.answerWith(miss.index, miss.standIn)
        this.open.namespace.staleHits.add(1)
        continue
      }
      const outcome = flight.outcome as Outcome
      const { exit, asOf, onlyFor = miss.request } = outcome
      const entry = outcome.isUnleased && inheritorIn(this.surroundings)?.mayBeShared ? undefined : outcome.entry
      if (asOf < this.beganAt || onlyFor !== miss.request) {
        // Any flight that the call meets next was started after it began, and so is not too old for it.
        again ??= []
        again.push({ ...miss, kind: flight.gaveUp ? "impatient" : "miss" })
      } else if (exit._tag === "Success") {
        this.values[miss.index] = exit.value
        this.parts?.push(entry)
      } else {
        this.noteFailure({ miss, cause: exit.cause, flight }, entry)
      }
    }
    return again === undefined ? this.finish() : this.attempt(again)
  }

  private answerWith(index: number, entry: Entry): void {
    this.values[index] = entry.value
    this.parts?.push(entry)
  }

  private noteFailure(failed: Failed, entry: Entry | undefined): void {
    this.failed ??= []
    this.failed.push(failed)
    this.parts?.push(entry)
  }

  private finish(): Answer {
    const answer = this.failed === undefined ? Exit.succeed(this.present(this.values)) : this.fallBack(this.failed)
    return this.parts === undefined ? answer : Effect.ensuring(answer, this.tellInheritor(this.parts))
  }

  private tellInheritor(parts: ReadonlyArray<Entry | undefined>): Effect.Effect<void> {
    const { open, fiber, beganAt } = this
    return Effect.suspend(() => inheritorIn(this.surroundings)?.afterRead(fiber, open, parts, beganAt) ?? Effect.void)
  }

  /** Stale entries are read again before they stand in, since they may have been invalidated during the compute. */
  private readAgain(misses: ReadonlyArray<Miss>): Effect.Effect<Found> {
    const { open } = this
    const lookups = misses.map(({ request: { id, key, tags } }) => ({ id, key, tags }))
    return Effect.suspend(() =>
      chainEither(readEntries(open, this.fiber, this.surroundings, lookups, false), Effect.succeed, (error) =>
        Effect.as(open.engine.reporter.storeError(open.namespace, error), [])
      )
    )
  }

  /** `softTimeout` has passed. Flights whose keys have a stale value go on in the background, and the rest are awaited. */
  private stopWaiting(flights: ReadonlyArray<Flight>): Effect.Effect<unknown> {
    const { engine } = this.open
    const slow = this.waiting
      .map((miss, position) => ({ miss, flight: flights[position] }))
      .filter(({ miss, flight }) => miss.stale !== undefined && flight.outcome === undefined)
    if (slow.length === 0) return awaitAll(flights)
    const held = Effect.flatMap(this.readAgain(slow.map(({ miss }) => miss)), (found) => {
      const now = nowOf(this.fiber)
      const taken = engine.flights.modify(this.fiber, (table) =>
        slow.filter(({ miss, flight }, position) => {
          const entry = found[position]
          if (!mayStandIn(entry, now) || flight.outcome !== undefined) return false
          miss.standIn = entry
          // A flight whose result cannot be stored is of no use once its caller has left.
          return flight.current && table.hold(flight)
        })
      )
      const limit = ({ miss, flight }: (typeof slow)[number]): Effect.Effect<unknown> =>
        limitHold(engine, flight, (miss.standIn as Entry).fallbackUntil)
      return Effect.uninterruptible(Effect.flatMap(taken, (holds) => Effect.forEach(holds, limit)))
    })
    return Effect.flatMap(held, () => awaitAll(flights.filter((_, at) => this.waiting[at].standIn === undefined)))
  }

  /** `staleIfError`. */
  private fallBack(failed: ReadonlyArray<Failed>): Answer {
    const { engine, namespace } = this.open
    const hopeless = failed.find(({ miss, cause }) => miss.stale === undefined || isInterruptedOnly(cause))
    if (hopeless !== undefined) return Exit.failCause(hopeless.cause)
    return Effect.flatMap(this.readAgain(failed.map(({ miss }) => miss)), (found): Answer => {
      const now = nowOf(this.fiber)
      for (const [position, { miss, cause }] of failed.entries()) {
        const entry = found[position]
        if (!mayStandIn(entry, now)) return Exit.failCause(cause)
        this.answerWith(miss.index, entry)
      }
      namespace.staleHits.add(failed.length)
      const report = ({ flight, cause }: Failed): Effect.Effect<void> => {
        if (flight === undefined || flight.reported) return Effect.void
        flight.reported = true
        return engine.reporter.failure(namespace, "a compute failed, and a stale value stood in", cause)
      }
      return Effect.map(Effect.forEach(failed, report), () => this.present(this.values))
    })
  }
}

/** Finds the values of `requests`, whose ids are distinct, and hands them to `present`. Called by the caller's fiber. */
export const resolve = (
  open: OpenNamespace,
  job: Job,
  fiber: AnyFiber,
  requests: ReadonlyArray<Request>,
  present: (values: ReadonlyArray<unknown>) => unknown
): Answer => new Resolution(open, job, fiber, requests, present).run()

const first = (values: ReadonlyArray<unknown>): unknown => values[0]

export const resolveAlone = (open: OpenNamespace, job: Job, fiber: AnyFiber, request: Request): Answer =>
  resolve(open, job, fiber, [request], first)

/** `resolveAlone`, for a key whose entry has been read already. */
export const resolveFound = (
  open: OpenNamespace,
  job: Job,
  fiber: AnyFiber,
  request: Request,
  found: Found | undefined
): Answer => new Resolution(open, job, fiber, [request], first).classify(found)
