/** What the fiber of a run does: claim each key, compute those it got, store the results, and wait for the rest. */

import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Claim, Ending, Lease } from "../contract/backend.js"
import { drawShare, makeEntry } from "../contract/lifetime.js"
import type { StoreError } from "../contract/StoreError.js"
import { chain, chainEither, eagerly, forAll, isDone } from "../runtime/eager.js"
import { ALWAYS, type Moment, moment, NEVER, realSleep } from "../runtime/time.js"
import { compute } from "./compute.js"
import type { Flight } from "./Flights.js"
import type { Run } from "./Run.js"

const MIN_POLL_MILLIS = 5
const MAX_POLL_MILLIS = 100

/** A flight that is to be computed here, and what holds for it if it has no lease. */
interface Cleared {
  readonly flight: Flight
  readonly unleased: Ending
}

/** Without a backend nothing can be known of other processes, so every caller in this one shares the result. */
const offline = (error?: StoreError): Ending => ({ asOf: ALWAYS, stored: false, error })
const UNVOUCHED: Ending = { asOf: NEVER, stored: false }

/** To be called by the run's fiber. */
export const fly = (run: Run): Effect.Effect<void> => round(run, run.flights, undefined)

const round = (run: Run, flights: ReadonlyArray<Flight>, waitingSince: number | undefined): Effect.Effect<void> => {
  const { engine, namespace, shelf } = run.site
  const waitedMillis = waitingSince === undefined ? 0 : performance.now() - waitingSince
  const patienceMillis = (engine.backend.maxLeaseWaitMillis ?? 0) - waitedMillis
  // By index, so that the compute is given its keys in the order they were asked for.
  const cleared: Array<Cleared | undefined> = new Array(flights.length)
  const busy: Array<Flight | undefined> = []

  const sort = (flight: Flight, index: number, claim: Claim): void => {
    if (claim._tag === "Fresh") {
      run.land(flight, { exit: Exit.succeed(claim.entry.value), asOf: claim.asOf })
    } else if (claim._tag === "Lease") {
      flight.lease = claim
      cleared[index] = { flight, unleased: UNVOUCHED }
    } else if (flight.kind === "background" && flight.waiters === 0) {
      // Another process is refreshing the entry already.
      run.land(flight, { exit: Exit.void, asOf: NEVER })
    } else if (patienceMillis > 0 && flight.kind !== "impatient") {
      busy[index] = flight
    } else {
      flight.gaveUp = true
      cleared[index] = { flight, unleased: UNVOUCHED }
    }
  }

  const claimAll = forAll(flights, (flight, index) => {
    if (run.abandoned) return Effect.void
    if (flight.kind === "offline") {
      cleared[index] = { flight, unleased: offline() }
      return Effect.void
    }
    return chainEither(
      shelf.claim(flight, run.clock.unsafeCurrentTimeMillis()),
      (claim): Effect.Effect<unknown> => {
        sort(flight, index, claim)
        // Invalidated while it was claiming: a later caller should not have to wait for this lease.
        return claim._tag === "Lease" && !flight.current ? release(run, claim) : Effect.void
      },
      (error) => {
        cleared[index] = { flight, unleased: offline(error) }
        return engine.reporter.storeError(namespace, error)
      }
    )
  })

  return chain(claimAll, () => {
    const ready = cleared.filter((item) => item !== undefined)
    const produced = ready.length === 0 ? Effect.void : produce(run, ready)
    if (busy.length === 0) return produced
    const pollMillis = Math.min(Math.max(MIN_POLL_MILLIS, waitedMillis / 4), MAX_POLL_MILLIS, patienceMillis)
    const rest = busy.filter((flight) => flight !== undefined)
    return produced.pipe(
      Effect.flatMap(() => {
        const since = waitingSince ?? performance.now()
        return Effect.flatMap(Effect.interruptible(realSleep(pollMillis)), () => round(run, rest, since))
      })
    )
  })
}

const release = (run: Run, lease: Lease): Effect.Effect<Ending> => lease.release(run.clock.unsafeCurrentTimeMillis())

const produce = (run: Run, ready: ReadonlyArray<Cleared>): Effect.Effect<void> => {
  const beganAt = moment()
  const inputs = ready.map(({ flight }) => flight.input)
  return compute(run, inputs, (exit) =>
    forAll(ready, (cleared, index) =>
      exit._tag === "Success"
        ? deliver(run, cleared, beganAt, exit.value[index])
        : fail(run, cleared, beganAt, exit.cause)
    )
  )
}

const land = (
  run: Run,
  { flight }: Cleared,
  beganAt: Moment,
  exit: Exit.Exit<unknown, unknown>,
  ending: Ending
): Effect.Effect<void> => {
  const { engine, namespace } = run.site
  const { error } = ending
  // Whatever happened to the lease, the result is new enough for those who asked before the compute began.
  const outcome = { exit, asOf: Math.max(beganAt, ending.asOf), stored: ending.stored, error }
  if (error === undefined || flight.lease === undefined) {
    run.land(flight, outcome)
    return Effect.void
  }
  return Effect.map(engine.reporter.storeError(namespace, error), () => run.land(flight, outcome))
}

const deliver = (run: Run, cleared: Cleared, beganAt: Moment, value: unknown): Effect.Effect<void> => {
  const { flight } = cleared
  const { lifetime } = run.job
  const settled = eagerly(() =>
    chain(drawShare(lifetime), (share) => {
      const now = run.clock.unsafeCurrentTimeMillis()
      const entry = makeEntry(value, flight.tags, lifetime, share, now)
      if (flight.current) run.site.engine.failures.forgetKey(run.site.namespace, flight.id)
      return flight.lease?.settle(entry, now) ?? Exit.succeed(cleared.unleased)
    })
  )
  const onSuccess = (ending: Ending): Effect.Effect<void> => land(run, cleared, beganAt, Exit.succeed(value), ending)
  if (isDone(settled)) return onSuccess(settled.value)
  return Effect.matchCauseEffect(settled, {
    onSuccess,
    // The user's `ttl` or `sizeOf` threw.
    onFailure: (cause) => fail(run, cleared, beganAt, cause)
  })
}

const fail = (run: Run, cleared: Cleared, beganAt: Moment, cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Effect.gen(function* () {
    const { flight } = cleared
    const { engine, namespace } = run.site
    const ending = flight.lease === undefined ? cleared.unleased : yield* release(run, flight.lease)
    if (flight.current && ending.asOf !== NEVER) {
      engine.failures.remember(namespace, flight, cause, run.job.lifetime, run.clock.unsafeCurrentTimeMillis())
    }
    const isInterrupted = Cause.isInterruptedOnly(cause)
    if (flight.kind === "background" && !isInterrupted) {
      flight.reported = true
      yield* engine.reporter.failure(namespace, "a background refresh failed", cause)
    }
    // Those whom a closing store leaves without an answer must not ask again.
    const asOf = run.abandoned ? ALWAYS : ending.asOf
    yield* land(run, cleared, beganAt, Exit.failCause(cause), { ...ending, asOf })
  })
