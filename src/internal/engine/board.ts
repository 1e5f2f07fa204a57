/** Joining or starting flights, and waiting for them. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Entry } from "../entry.js"
import type { Flight, FlightKind, FlightTable } from "./Flights.js"
import type { Job, Request, Site } from "./model.js"
import { type Caller, currentRun, Run } from "./Run.js"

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
  private readonly parent: Run | undefined

  constructor(
    private readonly site: Site,
    private readonly job: Job,
    private readonly caller: Caller
  ) {
    this.parent = caller.fiber.getFiberRef(currentRun)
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
      this.countEdge(flight.run, 1)
    }
    return true
  }

  start(): void {
    this.foreground?.start()
    this.background?.start()
  }

  /** The last waiter to leave a compute sees it end, as if it had run in the waiter's own fiber. */
  leave(): Effect.Effect<void> {
    let interrupted: Array<Run> | undefined
    for (const flight of this.joined) {
      this.countEdge(flight.run, -1)
      if (flight.run.leave(flight)) interrupted = [...(interrupted ?? []), flight.run]
    }
    return interrupted === undefined ? Exit.void : Effect.forEach(interrupted, (run) => run.await(), { discard: true })
  }

  private wouldDeadlock(table: FlightTable, needs: ReadonlyArray<Need>, parent: Run): boolean {
    return needs.some(
      ({ kind, request }) =>
        kind !== "forced" && kind !== "background" && table.get(this.site.namespace, request.id)?.run.dependsOn(parent)
    )
  }

  private countEdge(run: Run, change: number): void {
    if (this.parent === undefined) return
    this.parent.awaiting ??= new Map()
    const count = (this.parent.awaiting.get(run) ?? 0) + change
    if (count === 0) this.parent.awaiting.delete(run)
    else this.parent.awaiting.set(run, count)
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
 * Joins or starts a flight for each need, in one `modify`, and calls `onBoard` in that step. Succeeds with the
 * flights of all but the background needs, in order, once they have landed.
 */
export const board = (
  site: Site,
  job: Job,
  caller: Caller,
  needs: ReadonlyArray<Need>,
  onBoard?: () => void
): Effect.Effect<ReadonlyArray<Flight>> =>
  // Between joining and the promise to leave, an interruption would orphan the flight.
  Effect.uninterruptibleMask((restore) => {
    const boarding = new Boarding(site, job, caller)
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
      const { joined } = boarding
      if (joined.every((flight) => flight.outcome !== undefined)) return Effect.as(boarding.leave(), joined)
      return Effect.flatMap(Effect.exit(restore(awaitAll(joined))), (exit) =>
        Effect.zipRight(boarding.leave(), Exit.as(exit, joined))
      )
    })
  })
