import type * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import * as Tracer from "effect/Tracer"
import { clockOf } from "../runtime/fiber.js"
import { ALWAYS } from "../runtime/time.js"
import { Flight, type FlightKind, type Outcome } from "./Flights.js"
import { fly } from "./fly.js"
import type { Job, Request, Site } from "./model.js"
import { Waits } from "./Waits.js"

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
  readonly waits = new Waits()
  abandoned = false
  computing = false
  fiber: Fiber.RuntimeFiber<void> | undefined = undefined
  /** Until it starts. */
  private runtime: Runtime.Runtime<never> | undefined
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
    if (job.gatherer !== undefined) site.engine.flights.runs.add(this)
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
    const { runtime } = this
    if (runtime === undefined) return
    this.runtime = undefined
    const { engine } = this.site
    const wasClosed = engine.closed
    const program = Effect.withFiberRuntime<void>((fiber) => {
      // A fiber that begins at once is at work before `runFork` has returned it.
      this.fiber = fiber
      return fly(this)
    })
    nestedStarts++
    try {
      // Several times cheaper than `Effect.forkDaemon`, and it can begin at once.
      this.fiber = Runtime.runFork(runtime, program, { immediate: nestedStarts <= MAX_NESTED_STARTS })
    } finally {
      nestedStarts--
    }
    const exit = this.fiber.unsafePoll()
    if (exit !== null) {
      this.end(exit)
      return
    }
    this.fiber.addObserver((exit) => this.end(exit))
    engine.flights.runs.add(this)
    // It was not among the runs yet, if its own first steps closed the store.
    if (engine.closed && !wasClosed) this.abandon()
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
    if (this.runtime === undefined) this.fiber?.unsafeInterruptAsFork(FiberId.none)
    else this.end(Exit.void)
  }

  await(): Effect.Effect<unknown> {
    return this.fiber?.await ?? Effect.void
  }

  private letGo(): boolean {
    const isUnwanted = --this.holds === 0 && this.unlanded > 0
    if (isUnwanted) this.abandon()
    return isUnwanted
  }

  private end(exit: Exit.Exit<void>): void {
    this.site.engine.flights.runs.delete(this)
    // V8 may have taken a flight for long-lived, and would then keep all that it reaches until a full collection.
    this.fiber = undefined
    this.runtime = undefined
    if (this.unlanded === 0) return
    this.abandoned = true
    const outcome = { exit: Exit.isFailure(exit) ? exit : Exit.interrupt(FiberId.none), asOf: ALWAYS }
    for (const flight of this.flights) this.land(flight, outcome)
  }
}
