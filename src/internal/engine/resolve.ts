/** `getOrCompute` past its hit, for any number of keys: the rules of freshness, and of a broken cache. */

import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Found } from "../contract/backend.js"
import type { StoreError } from "../contract/StoreError.js"
import type { Address, Entry } from "../data/entry.js"
import { chainEither, eagerly, isDone } from "../runtime/eager.js"
import { clockOf } from "../runtime/fiber.js"
import { type Moment, moment } from "../runtime/time.js"
import { hasTracer } from "../runtime/tracing.js"
import { board, type Need } from "./board.js"
import type { Flight, Outcome } from "./Flights.js"
import type { Job, Request, Site } from "./model.js"
import type { Caller } from "./Run.js"

interface Miss extends Need {
  /** Its place in the result. */
  readonly index: number
}

interface Failed {
  readonly miss: Miss
  readonly cause: Cause.Cause<unknown>
  readonly flight?: Flight
}

type Next<A> = (found: A) => Effect.Effect<unknown, unknown>

const goOnWithout = (
  { engine, namespace }: Site,
  error: StoreError,
  next: Next<undefined>
): Effect.Effect<unknown, unknown> =>
  Effect.flatMap(engine.reporter.storeError(namespace, error), () => next(undefined))

/** Goes on with what the backend has, or with nothing at all if it is closed or broken. */
const read = (
  site: Site,
  addresses: ReadonlyArray<Address>,
  { fiber }: Caller,
  gatherer: Job["gatherer"],
  next: Next<Found | undefined>
): Effect.Effect<unknown, unknown> => {
  if (site.engine.closed) return next(undefined)
  const reading = site.shelf.read(addresses, clockOf(fiber).unsafeCurrentTimeMillis(), true)
  const tracked = isDone(reading) ? reading : (gatherer?.track(reading) ?? reading)
  return chainEither(tracked, next, (error) => goOnWithout(site, error, next))
}

class Resolution {
  private readonly values: Array<unknown>
  private readonly beganAt: Moment = moment()
  private readonly failed: Array<Failed> = []

  constructor(
    private readonly site: Site,
    private readonly job: Job,
    private readonly caller: Caller,
    private readonly requests: ReadonlyArray<Request>,
    private readonly present: (values: ReadonlyArray<unknown>) => unknown
  ) {
    this.values = new Array(requests.length)
  }

  /** `earlier` is given when the call asks again: the misses, already counted, whose answers were too old for it. */
  attempt(earlier?: ReadonlyArray<Miss>): Effect.Effect<unknown, unknown> {
    const requests = earlier?.map((miss) => miss.request) ?? this.requests
    return read(this.site, requests, this.caller, this.job.gatherer, (found) => this.classify(found, earlier))
  }

  private now(): number {
    return clockOf(this.caller.fiber).unsafeCurrentTimeMillis()
  }

  classify(found: Found | undefined, earlier?: ReadonlyArray<Miss>): Effect.Effect<unknown, unknown> {
    const { engine, namespace } = this.site
    const now = this.now()
    const needs: Array<Miss> = []
    const counted = earlier === undefined ? 1 : 0
    let misses = 0
    for (let position = 0; position < (earlier ?? this.requests).length; position++) {
      const index = earlier?.[position].index ?? position
      const request = this.requests[index]
      const entry = found?.[position]
      if (entry !== undefined && now < entry.freshUntil) {
        this.values[index] = entry.value
        namespace.hits.add(counted)
        continue
      }
      const cause = engine.failures.recall(namespace, request.id, now)
      if (entry !== undefined && now < entry.revalidateUntil) {
        this.values[index] = entry.value
        namespace.staleHits.add(counted)
        if (cause === undefined) needs.push({ request, index, stale: entry, kind: "background" })
        continue
      }
      misses += counted
      const kind = found === undefined ? "offline" : (earlier?.[position].kind ?? "miss")
      const miss: Miss = { request, index, stale: entry, kind }
      if (cause === undefined) needs.push(miss)
      else this.failed.push({ miss, cause })
    }
    if (needs.length === 0) {
      if (misses > 0) namespace.misses.add(misses)
      return this.finish()
    }
    // Counted on boarding, so whoever sees the miss in `stats` knows that its caller has a flight.
    const countMisses = (): void => namespace.misses.add(misses)
    return board(this.site, this.job, this.caller, needs, (flights) => this.collect(needs, flights), countMisses)
  }

  private collect(needs: ReadonlyArray<Miss>, flights: ReadonlyArray<Flight>): Effect.Effect<unknown, unknown> {
    const late: Array<Miss> = []
    let position = 0
    for (const miss of needs) {
      if (miss.kind === "background") continue
      const flight = flights[position++]
      const { exit, asOf } = flight.outcome as Outcome
      // Any flight that the call meets next was launched after it began, so it asks again at most once.
      if (asOf < this.beganAt) late.push({ ...miss, kind: flight.gaveUp ? "impatient" : "miss" })
      else if (exit._tag === "Success") this.values[miss.index] = exit.value
      else this.failed.push({ miss, cause: exit.cause, flight })
    }
    return late.length > 0 ? this.attempt(late) : this.finish()
  }

  private finish(): Effect.Effect<unknown, unknown> {
    return this.failed.length === 0 ? Exit.succeed(this.present(this.values)) : this.fallBack()
  }

  /** `staleIfError`. The entries are read again, since they may have been invalidated during the compute. */
  private fallBack(): Effect.Effect<unknown, unknown> {
    const { engine, namespace, shelf } = this.site
    const hopeless = this.failed.find(({ miss, cause }) => miss.stale === undefined || Cause.isInterruptedOnly(cause))
    if (hopeless !== undefined) return Exit.failCause(hopeless.cause)
    return Effect.gen(this, function* () {
      const requests = this.failed.map(({ miss }) => miss.request)
      const found = yield* Effect.catchAll(shelf.read(requests, this.now(), false), (error) =>
        Effect.as(engine.reporter.storeError(namespace, error), [] as Found)
      )
      const now = this.now()
      for (const [position, { miss, cause }] of this.failed.entries()) {
        const entry = found[position]
        if (entry === undefined || now >= entry.fallbackUntil) return yield* Exit.failCause(cause)
        this.values[miss.index] = entry.value
      }
      namespace.staleHits.add(this.failed.length)
      for (const { flight, cause } of this.failed) {
        if (flight === undefined || flight.reported) continue
        flight.reported = true
        yield* engine.reporter.failure(namespace, "a compute failed, and a stale value stood in", cause)
      }
      return this.present(this.values)
    })
  }
}

/** Finds the values of `requests`, whose ids are distinct, and hands them to `present`. Called by the caller's fiber. */
export const resolve = (
  site: Site,
  job: Job,
  caller: Caller,
  requests: ReadonlyArray<Request>,
  present: (values: ReadonlyArray<unknown>) => unknown
): Effect.Effect<unknown, unknown> => new Resolution(site, job, caller, requests, present).attempt()

const first = (values: ReadonlyArray<unknown>): unknown => values[0]

/** `resolve` for one key. Only a miss calls `plan`, so a hit in a remote store decodes no option either. */
export const resolveOne = (
  site: Site,
  caller: Caller,
  address: Address,
  plan: () => readonly [Request, Job],
  gatherer?: Job["gatherer"]
): Effect.Effect<unknown, unknown> => {
  const answer = (entry: Entry | undefined, isRead: boolean): Effect.Effect<unknown, unknown> => {
    if (entry !== undefined && clockOf(caller.fiber).unsafeCurrentTimeMillis() < entry.freshUntil) {
      site.namespace.hits.add(1)
      return Exit.succeed(entry.value)
    }
    const [request, job] = plan()
    return new Resolution(site, job, caller, [request], first).classify(isRead ? [entry] : undefined)
  }
  const { readOne } = site.shelf
  if (readOne === undefined || gatherer !== undefined || site.engine.closed || hasTracer(caller.fiber)) {
    return read(site, [address], caller, gatherer, (found) => answer(found?.[0], found !== undefined))
  }
  return Effect.async((resume) =>
    readOne(address, (found) =>
      resume(
        isDone(found)
          ? eagerly(() => answer(found.value, true))
          : Effect.matchEffect(found, {
              onSuccess: (entry) => answer(entry, true),
              onFailure: (error) => goOnWithout(site, error, () => answer(undefined, false))
            })
      )
    )
  )
}
