import type * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as FiberRef from "effect/FiberRef"
import * as FiberRefs from "effect/FiberRefs"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import * as Tracer from "effect/Tracer"
import { ALWAYS, clockOf } from "../time.js"
import { Flight, type FlightKind, type Outcome } from "./Flights.js"
import { fly } from "./fly.js"
import type { Job, Request, Site } from "./model.js"

/** The run whose compute a fiber is part of, in any store. */
export const currentRun = FiberRef.unsafeMake<Run | undefined>(undefined)

/** A run starts on its caller's stack, which saves a trip through the scheduler, until this many are nested there. */
const MAX_NESTED_STARTS = 16
let nestedStarts = 0

export interface Caller {
  readonly fiber: Fiber.RuntimeFiber<unknown, unknown>
  readonly runtimeFlags: RuntimeFlags.RuntimeFlags
}

/** The fiber of a run is uninterruptible except in the compute and in waits, so it always lands its flights. */
const runtimeFor = ({ fiber, runtimeFlags }: Caller, origin: Job["origin"]): Runtime.Runtime<never> => {
  const flags = RuntimeFlags.disable(
    origin?.runtimeFlags ?? runtimeFlags,
    (RuntimeFlags.Interruption | RuntimeFlags.WindDown) as RuntimeFlags.RuntimeFlag
  )
  if (origin === undefined) {
    return Runtime.make({ context: fiber.currentContext, fiberRefs: fiber.getFiberRefs(), runtimeFlags: flags })
  }
  const span = fiber.currentSpan
  const context = span === undefined ? origin.context : Context.add(origin.context, Tracer.ParentSpan, span)
  return Runtime.make({ context, fiberRefs: origin.fiberRefs, runtimeFlags: flags })
}

/** One fiber that finds the values of one or more flights. It lives while any of them has a waiter. */
export class Run {
  readonly flights: Array<Flight> = []
  readonly clock: Clock.Clock
  /** The runs that this one's compute is waiting for, once for each waiter. */
  awaiting: Map<Run, number> | undefined = undefined
  abandoned = false
  computing = false
  private readonly runtime: Runtime.Runtime<never>
  private fiber: Fiber.RuntimeFiber<void> | undefined = undefined
  private started = false
  private unlanded = 0
  /** The waiters of its flights, and one for each background flight that has not landed. */
  private holds = 0

  constructor(
    readonly site: Site,
    readonly job: Job,
    caller: Caller
  ) {
    this.clock = clockOf(caller.fiber)
    this.runtime = runtimeFor(caller, job.origin)
    site.engine.flights.runs.add(this)
  }

  /** Only before `start`. */
  add(request: Request, kind: FlightKind): Flight {
    const flight = new Flight(request, kind, this)
    this.flights.push(flight)
    this.unlanded++
    if (kind === "background") this.holds++
    return flight
  }

  start(): void {
    if (this.started) return
    this.started = true
    nestedStarts++
    try {
      // Several times cheaper than `Effect.forkDaemon`, and it can begin at once.
      this.fiber = Runtime.runFork(this.runtime, fly(this), {
        immediate: nestedStarts <= MAX_NESTED_STARTS,
        updateRefs: (refs, fiberId) => FiberRefs.updateAs(refs, { fiberId, fiberRef: currentRun, value: this })
      })
    } finally {
      nestedStarts--
    }
    const exit = this.fiber.unsafePoll()
    if (exit !== null) this.end(exit)
    else this.fiber.addObserver((exit) => this.end(exit))
    // The compute closed the store before `fiber` was known.
    if (exit === null && this.abandoned) this.fiber.unsafeInterruptAsFork(FiberId.none)
  }

  land(flight: Flight, outcome: Outcome): void {
    if (flight.outcome !== undefined) return
    this.site.engine.flights.table.unregister(flight)
    this.unlanded--
    flight.complete(outcome)
    if (flight.kind === "background") this.letGo()
  }

  join(flight: Flight): void {
    flight.waiters++
    this.holds++
  }

  /** Tells whether that was the last waiter of a compute, which is now being interrupted. */
  leave(flight: Flight): boolean {
    flight.waiters--
    return this.letGo() && this.computing
  }

  abandon(): void {
    if (this.abandoned) return
    this.abandoned = true
    for (const flight of this.flights) this.site.engine.flights.table.unregister(flight)
    if (this.started) this.fiber?.unsafeInterruptAsFork(FiberId.none)
    else this.end(Exit.void)
    this.started = true
  }

  await(): Effect.Effect<unknown> {
    return this.fiber?.await ?? Effect.void
  }

  /** Whether this run cannot end before `other` has. */
  dependsOn(other: Run): boolean {
    if (this.awaiting === undefined) return this === other
    const reached = new Set<Run>([this])
    for (const run of reached) for (const next of run.awaiting?.keys() ?? []) reached.add(next)
    return reached.has(other)
  }

  private letGo(): boolean {
    const isUnwanted = --this.holds === 0 && this.unlanded > 0
    if (isUnwanted) this.abandon()
    return isUnwanted
  }

  private end(exit: Exit.Exit<void>): void {
    this.site.engine.flights.runs.delete(this)
    if (this.unlanded === 0) return
    this.abandoned = true
    const outcome = { exit: Exit.isFailure(exit) ? exit : Exit.interrupt(FiberId.none), asOf: ALWAYS }
    for (const flight of this.flights) this.land(flight, outcome)
  }
}
