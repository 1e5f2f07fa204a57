/** Joining or starting flights, and waiting for them. */

import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Entry } from "../data/entry.js"
import { chain, isDone } from "../runtime/eager.js"
import type { Flight, FlightKind, FlightTable } from "./Flights.js"
import type { Job, Request, Site } from "./model.js"
import { type Caller, Run } from "./Run.js"
import { currentWaits, type Waits } from "./Waits.js"

/** A key that needs a flight. */
export interface Need {
  readonly request: Request
  /** The stale entry that the flight will replace. */
  readonly stale: Entry | undefined
  readonly kind: FlightKind
}

const CYCLE = "a compute is waiting for its own result, directly or through other keys, and could never end"

/** One call's dealings with the table of flights. */
class Boarding {
  readonly joined: Array<Flight> = []
  private foreground: Run | undefined = undefined
  private background: Run | undefined = undefined
  private readonly parent: Waits | undefined

  constructor(
    private readonly site: Site,
    private readonly job: Job,
    private readonly caller: Caller
  ) {
    this.parent = caller.fiber.getFiberRef(currentWaits)
  }

  /** Tells whether it could: otherwise waiting would be a deadlock, and nothing has changed. */
  enter(table: FlightTable, needs: ReadonlyArray<Need>): boolean {
    const { namespace } = this.site
    if (this.parent !== undefined && this.wouldDeadlock(table, needs, this.parent)) return false
    for (const need of needs) {
      if (need.kind === "forced") table.takeKey(namespace, need.request.id)
      const flight = table.get(namespace, need.request.id) ?? this.launch(table, need)
      if (need.kind === "background") continue
      flight.run.join(flight)
      this.joined.push(flight)
      this.parent?.count(flight.run.waits, 1)
    }
    return true
  }

  start(): void {
    this.foreground?.start()
    this.background?.start()
  }

  /** The last waiter to leave a compute sees it end, as if it had run in the waiter's own fiber. */
  leave(): Effect.Effect<void> {
    const interrupted: Array<Run> = []
    for (const flight of this.joined) {
      this.parent?.count(flight.run.waits, -1)
      if (flight.run.leave(flight)) interrupted.push(flight.run)
    }
    return interrupted.length === 0 ? Exit.void : Effect.forEach(interrupted, (run) => run.await(), { discard: true })
  }

  private wouldDeadlock(table: FlightTable, needs: ReadonlyArray<Need>, parent: Waits): boolean {
    return needs.some(
      ({ kind, request }) =>
        kind !== "forced" &&
        kind !== "background" &&
        table.get(this.site.namespace, request.id)?.run.waits.dependsOn(parent)
    )
  }

  private launch(table: FlightTable, { request, stale, kind }: Need): Flight {
    const isClosed = this.site.engine.closed
    const flight = this.runFor(kind).add(request, isClosed ? "offline" : kind)
    // A refresh is as out of date as the entry it refreshes, even if this call names other tags.
    if (!isClosed) table.register(flight, stale?.tags.length ? [...request.tags, ...stale.tags] : request.tags)
    return flight
  }

  private runFor(kind: FlightKind): Run {
    const { site, job, caller } = this
    if (job.gatherer !== undefined && kind !== "forced") return job.gatherer.run(() => new Run(site, job, caller))
    if (kind === "background") {
      this.background ??= new Run(site, job, caller)
      return this.background
    }
    this.foreground ??= new Run(site, job, caller)
    return this.foreground
  }
}

const awaitAll = (flights: ReadonlyArray<Flight>): Effect.Effect<unknown> =>
  flights.length === 1 ? flights[0].await() : Effect.forEach(flights, (flight) => flight.await(), { discard: true })

/**
 * Joins or starts a flight for each need, in one `modify`, and calls `onBoard` in that step. When they have landed,
 * goes on to `next` with the flights of all but the background needs, in order.
 */
export const board = <A, E>(
  site: Site,
  job: Job,
  caller: Caller,
  needs: ReadonlyArray<Need>,
  next: (flights: ReadonlyArray<Flight>) => Effect.Effect<A, E>,
  onBoard?: () => void
): Effect.Effect<A, E> =>
  // Between joining and the promise to leave, an interruption would orphan the flight.
  Effect.uninterruptibleMask((restore) => {
    const boarding = new Boarding(site, job, caller)
    const { joined } = boarding
    const goOn = (): Effect.Effect<A, E> =>
      chain(boarding.leave(), () => {
        const rest = next(joined)
        return isDone(rest) ? rest : restore(rest)
      })
    const entered = site.engine.flights.modify((table) => {
      onBoard?.()
      return boarding.enter(table, needs)
    })
    return Effect.flatMap(entered, (canWait) => {
      if (!canWait) {
        const where = `${site.engine.backend.name}, namespace "${site.namespace.label}"`
        return Effect.die(new Cause.RuntimeException(`${where}: cycle: ${CYCLE}`))
      }
      boarding.start()
      if (joined.every((flight) => flight.outcome !== undefined)) return goOn()
      return Effect.matchCauseEffect(restore(awaitAll(joined)), {
        onSuccess: goOn,
        onFailure: (cause) => Effect.zipRight(boarding.leave(), Exit.failCause(cause))
      })
    })
  })
