/** Joining or starting flights, and waiting for them. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Need } from "../../contract/handle.js"
import type { Job } from "../../contract/job.js"
import { chain, isDone } from "../../runtime/eager.js"
import { runtimeError } from "../../runtime/effect.js"
import type { AnyFiber } from "../../runtime/fiber.js"
import { type Launch, runSyncOf, withLaunch } from "../../runtime/fork.js"
import { realSleep } from "../../runtime/time.js"
import { batcherOf } from "../calls/Batcher.js"
import { surroundingsOf, type Transaction, transactionIn } from "../calls/surroundings.js"
import type { Task } from "../compute/Computation.js"
import type { OpenNamespace } from "../Engine.js"
import { startGroupFrom } from "./claim.js"
import { Flight, FlightGroup } from "./Flight.js"
import type { FlightTable } from "./FlightTable.js"
import { limitHold } from "./hold.js"
import { leaveFlights } from "./leave.js"
import type { Prospect } from "./WaitGraph.js"

/** How long a ring of waits that passes through a forked fiber may last before it is taken for a cycle. */
const POSSIBLE_CYCLE_MILLIS = 5000

const CYCLE = "a compute is waiting for its own result, directly or through other keys, and could never end"

/** The call that needs flights. */
export interface Caller<A, E> {
  readonly fiber: AnyFiber
  readonly job: Job
  /** Called in the step that joins the flights. */
  onJoin(): void
  /** Waits for the flights, or for as many as the call needs. */
  wait(flights: ReadonlyArray<Flight>): Effect.Effect<unknown>
  /** Goes on, with the flights of all but the background needs, in order. */
  next(flights: ReadonlyArray<Flight>): Effect.Effect<A, E>
}

export const awaitAll = (flights: ReadonlyArray<Flight>): Effect.Effect<unknown> =>
  flights.length === 1 ? flights[0].await() : Effect.forEach(flights, (flight) => flight.await(), { discard: true })

/** One call's dealings with the table of flights. */
class Waiter {
  readonly joined: Array<Flight> = []
  /** It waits in a ring that may be a cycle. */
  isInDoubt = false
  private readonly tasks: Array<Task> = []
  private foreground: Task | undefined = undefined
  private background: Task | undefined = undefined
  private held: Array<readonly [Flight, untilMillis: number]> | undefined = undefined
  /** The compute that the call is part of. */
  private readonly parent: FlightGroup | undefined
  private readonly isParentsOwnFiber: boolean
  private readonly runSync: object | undefined

  constructor(
    private readonly open: OpenNamespace,
    private readonly job: Job,
    private readonly fiber: AnyFiber,
    private readonly launch: Launch,
    private readonly transaction: Transaction | undefined,
    enclosing: FlightGroup | undefined
  ) {
    this.parent = enclosing?.isComputing ? enclosing : undefined
    this.isParentsOwnFiber = this.parent?.fiber.running === fiber
    this.runSync = runSyncOf(fiber)
  }

  /** Tells whether it could: otherwise waiting would be a deadlock, and nothing has changed. */
  enter(table: FlightTable, needs: ReadonlyArray<Need>): boolean {
    if (this.parent !== undefined && needs.some((need) => this.isCycle(table, need))) return false
    for (const need of needs) {
      const flight = this.flightFor(table, need)
      if (need.kind === "background") continue
      table.join(flight)
      this.joined.push(flight)
      this.parent?.count(flight.group, this.isParentsOwnFiber, 1)
    }
    return true
  }

  start(): Effect.Effect<unknown> {
    const { tasks, held, fiber } = this
    if (tasks.length === 0 && held === undefined) return Exit.void
    const started =
      tasks.length === 1
        ? startGroupFrom(tasks[0], fiber)
        : Effect.all(tasks.map((task) => startGroupFrom(task, fiber)))
    if (held === undefined) return started
    const limit = ([flight, untilMillis]: (typeof held)[number]): Effect.Effect<unknown> =>
      limitHold(this.open.engine, flight, untilMillis)
    return chain(started, () => Effect.forEach(held, limit))
  }

  leave(): Effect.Effect<unknown> {
    const { joined, parent, fiber } = this
    if (parent !== undefined) for (const flight of joined) parent.count(flight.group, this.isParentsOwnFiber, -1)
    return leaveFlights(this.open, fiber, joined, parent)
  }

  /** Dies if the ring that it waits in has not come apart in time. */
  watchForCycle(): Effect.Effect<never> {
    const isInRing = (flight: Flight): boolean => flight.outcome === undefined && this.prospectOf(flight) !== "clear"
    return Effect.flatMap(realSleep(POSSIBLE_CYCLE_MILLIS), () =>
      this.joined.some(isInRing) ? this.dieOfCycle() : Effect.never
    )
  }

  dieOfCycle(): Effect.Effect<never> {
    const { engine, namespace } = this.open
    return Effect.die(runtimeError(`${engine.backend.name}, namespace "${namespace.label}": cycle: ${CYCLE}`))
  }

  private prospectOf(flight: Flight): Prospect {
    return this.parent?.prospectOfWaitingFor(flight.group, this.isParentsOwnFiber) ?? "clear"
  }

  private isCycle(table: FlightTable, { kind, request }: Need): boolean {
    const flight = kind === "forced" || kind === "background" ? undefined : table.get(this.open.namespace, request.id)
    return flight !== undefined && this.prospectOf(flight) === "cycle"
  }

  private flightFor(table: FlightTable, need: Need): Flight {
    const { engine, namespace } = this.open
    if (engine.closed || this.transaction !== undefined) return this.unshared(table, need)
    const running = table.get(namespace, need.request.id)
    if (running === undefined) return this.register(table, need, this.taskFor(table, need))
    if (need.kind === "background") return running
    const prospect = need.kind === "forced" ? undefined : this.prospectOf(running)
    if (prospect === undefined || prospect === "batchCycle") {
      // On its own the key is tied to no batch, so a ring that closes again is a real one.
      table.unregister(running)
      const flight = this.register(table, need, this.newTask(table, true))
      flight.predecessor = running
      return flight
    }
    // `runSync` cannot wait for a fiber that another scheduler runs.
    const isOutOfReach = this.runSync !== undefined && running.group.runSync !== this.runSync
    if (isOutOfReach && prospect === "clear" && engine.backend.memory !== undefined) return this.unshared(table, need)
    this.isInDoubt ||= prospect === "possibleCycle"
    return running
  }

  /** A flight that nobody can join, and whose result is not stored. */
  private unshared(table: FlightTable, { request, kind }: Need): Flight {
    this.foreground ??= this.newTask(table, true)
    const flight = new Flight(request, "offline", this.foreground.group)
    if (kind === "background") table.hold(flight)
    return flight
  }

  private register(table: FlightTable, { request, stale, kind }: Need, { group }: Task): Flight {
    const flight = new Flight(request, kind, group)
    // A refresh is as out of date as the entry it refreshes, even if this call names other tags.
    table.register(flight, stale?.tags.length ? [...request.tags, ...stale.tags] : request.tags)
    if (kind === "background") {
      table.hold(flight)
      this.held ??= []
      this.held.push([flight, stale?.revalidateUntil ?? Infinity])
    }
    return flight
  }

  private taskFor(table: FlightTable, { kind }: Need): Task {
    const batcher = kind === "forced" || this.mustStaySynchronous ? undefined : batcherOf(this.job)
    if (batcher !== undefined) return batcher.taskFor(() => this.newTask(table, false))
    if (kind === "background") {
      this.background ??= this.newTask(table, true)
      return this.background
    }
    this.foreground ??= this.newTask(table, true)
    return this.foreground
  }

  /** A batch waits for a turn of the event loop, which `runSync` does not have. */
  private get mustStaySynchronous(): boolean {
    return this.runSync !== undefined && this.open.engine.backend.memory !== undefined
  }

  private newTask(table: FlightTable, startsNow: boolean): Task {
    const { open, job, transaction } = this
    const task = {
      open,
      job,
      transaction,
      hasStarter: startsNow,
      group: new FlightGroup(open.namespace, this.launch, this.runSync)
    }
    table.add(task.group)
    if (startsNow) this.tasks.push(task)
    return task
  }
}

const isOver = (flight: Flight): boolean => flight.isOver

/** Joins or starts a flight for each need, in one `modify`, and waits for them. */
export const joinOrStart = <A, E>(
  open: OpenNamespace,
  caller: Caller<A, E>,
  needs: ReadonlyArray<Need>
): Effect.Effect<A, E> =>
  // Between joining and the promise to leave, an interruption would orphan the flight.
  Effect.uninterruptibleMask((restore) => {
    const { fiber, job } = caller
    const surroundings = surroundingsOf(fiber)
    const transaction = transactionIn(surroundings)
    return withLaunch(fiber, job.origin, transaction !== undefined, (launch) => {
      const waiter = new Waiter(open, job, fiber, launch, transaction, surroundings?.group)
      const { joined } = waiter
      const goOn = (): Effect.Effect<A, E> =>
        chain(waiter.leave(), () => {
          const rest = caller.next(joined)
          return isDone(rest) ? rest : restore(rest)
        })
      const wait = (): Effect.Effect<A, E> => {
        if (joined.every(isOver)) return goOn()
        const waited = caller.wait(joined)
        const watched = waiter.isInDoubt ? race(waited, waiter.watchForCycle()) : waited
        return Effect.matchCauseEffect(restore(watched), {
          onSuccess: goOn,
          onFailure: (cause) => chain(waiter.leave(), () => Exit.failCause(cause))
        })
      }
      const entered = open.engine.flights.modify(fiber, (table) => {
        caller.onJoin()
        return waiter.enter(table, needs)
      })
      return Effect.flatMap(entered, (canWait) => (canWait ? chain(waiter.start(), wait) : waiter.dieOfCycle()))
    })
  })

/** The first to end, also for an uninterruptible caller, in whom a plain race would wait for the loser. */
export const race = <A, B>(first: Effect.Effect<A>, second: Effect.Effect<B>): Effect.Effect<A | B> =>
  Effect.raceFirst(Effect.interruptible(first), Effect.interruptible(second))
