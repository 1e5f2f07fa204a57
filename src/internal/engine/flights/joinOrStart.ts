/** Joining or starting flights, and waiting for them. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { tagsReliedOn } from "../../contract/backend.js"
import type { Job, Request } from "../../contract/job.js"
import { chain, isDone } from "../../runtime/eager.js"
import { runtimeError } from "../../runtime/effect.js"
import type { AnyFiber } from "../../runtime/fiber.js"
import { type Launch, runSyncOf, withLaunch } from "../../runtime/fork.js"
import { realSleep } from "../../runtime/time.js"
import { type Surroundings, surroundingsOf, transactionIn } from "../calls/surroundings.js"
import type { OpenNamespace } from "../Engine.js"
import { warnIfUnwrapped } from "../invalidation/transaction.js"
import { batcherOf } from "./Batcher.js"
import { Flight, FlightGroup } from "./Flight.js"
import type { FlightTable } from "./FlightTable.js"
import { endBackgroundAt, keepRequestOpen, leave, start } from "./lifecycle.js"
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
  /** Goes on, with the flights of all but the background requests, in order. */
  next(flights: ReadonlyArray<Flight>): Effect.Effect<A, E>
}

export const awaitAll = (flights: ReadonlyArray<Flight>): Effect.Effect<unknown> =>
  flights.length === 1 ? flights[0].await() : Effect.forEach(flights, (flight) => flight.await(), { discard: true })

/** The first to end, also for an uninterruptible caller, in whom a plain race would wait for the loser. */
export const race = <A, B>(first: Effect.Effect<A>, second: Effect.Effect<B>): Effect.Effect<A | B> =>
  Effect.raceFirst(Effect.interruptible(first), Effect.interruptible(second))

/** Starts from a literal: V8 grows an empty array to 17 slots on its first `push`. */
const append = <A>(list: Array<A> | undefined, item: A): Array<A> => {
  list?.push(item)
  return list ?? [item]
}

const isOver = (flight: Flight): boolean => flight.isOver

const uncached = (flight: Flight): Flight => {
  flight.isUncached = true
  return flight
}

type Restore = <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>

/** One call's dealings with the table of flights. */
class Waiter<A, E> {
  private joined: Array<Flight> | undefined = undefined
  /** The groups that the call has made and has to start. A batcher starts its own. */
  private groups: Array<FlightGroup> | undefined = undefined
  /** The keys that the call has to compute share one group, and those that it refreshes share another. */
  private foreground: FlightGroup | undefined = undefined
  private background: FlightGroup | undefined = undefined
  private refreshes: Array<Flight> | undefined = undefined
  /** Its wait closes a cycle through a forked fiber, which is a deadlock only if the compute waits for that fork. */
  private isInDoubt = false
  /** The compute that the call is part of. */
  private readonly parent: FlightGroup | undefined
  private readonly isParentsOwnFiber: boolean
  private readonly runSync: object | undefined
  /** All the groups that it has made inside `Store.withWaitUntil`. */
  private ofInvocation: Array<FlightGroup> | undefined = undefined

  constructor(
    private readonly open: OpenNamespace,
    private readonly caller: Caller<A, E>,
    private readonly launch: Launch,
    private readonly restore: Restore,
    private readonly isInTransaction: boolean,
    private readonly surroundings: Surroundings | undefined
  ) {
    const enclosing = surroundings?.group
    this.parent = enclosing?.isComputing ? enclosing : undefined
    this.isParentsOwnFiber = this.parent?.fiber.running === caller.fiber
    this.runSync = runSyncOf(caller.fiber)
  }

  /** Joins or registers a flight for each request. If waiting would be a deadlock, it changes nothing and returns false. */
  enter(table: FlightTable, requests: ReadonlyArray<Request>): boolean {
    this.caller.onJoin()
    if (this.parent !== undefined && requests.some((request) => this.isCycle(table, request))) return false
    for (const request of requests) {
      const flight = this.flightFor(table, request)
      if (request.kind === "background") continue
      table.join(flight)
      this.joined = append(this.joined, flight)
      this.parent?.count(flight.group, this.isParentsOwnFiber, 1)
    }
    return true
  }

  startAndWait(): Effect.Effect<A, E> {
    const { open, groups, refreshes, joined = [] } = this
    // This may call the user's `waitUntil`, so it is put off until the table is no longer locked.
    if (this.ofInvocation !== undefined) for (const group of this.ofInvocation) keepRequestOpen(open, group)
    if (groups !== undefined) for (const group of groups) start(open, group)
    if (refreshes === undefined) return this.wait(joined)
    const limit = (flight: Flight): Effect.Effect<unknown> =>
      endBackgroundAt(open.engine, flight, flight.request.stale?.revalidateUntil ?? Infinity)
    return Effect.flatMap(Effect.forEach(refreshes, limit), () => this.wait(joined))
  }

  dieOfCycle(): Effect.Effect<never> {
    const { engine, namespace } = this.open
    return Effect.die(runtimeError(`${engine.backend.name}, namespace "${namespace.label}": cycle: ${CYCLE}`))
  }

  private wait(joined: ReadonlyArray<Flight>): Effect.Effect<A, E> {
    if (joined.every(isOver)) return this.goOn(joined)
    const waited = this.caller.wait(joined)
    return Effect.matchCauseEffect(this.restore(this.isInDoubt ? race(waited, this.watchForCycle(joined)) : waited), {
      onSuccess: () => this.goOn(joined),
      onFailure: (cause) => chain(this.leave(joined), () => Exit.failCause(cause))
    })
  }

  private goOn(joined: ReadonlyArray<Flight>): Effect.Effect<A, E> {
    return chain(this.leave(joined), () => {
      const rest = this.caller.next(joined)
      return isDone(rest) ? rest : this.restore(rest)
    })
  }

  private leave(joined: ReadonlyArray<Flight>): Effect.Effect<unknown> {
    const { parent } = this
    if (parent !== undefined) for (const flight of joined) parent.count(flight.group, this.isParentsOwnFiber, -1)
    return leave(this.open.engine, this.caller.fiber, joined, parent)
  }

  /** Dies if the ring that it waits in has not come apart in time. */
  private watchForCycle(joined: ReadonlyArray<Flight>): Effect.Effect<never> {
    const isInRing = (flight: Flight): boolean => flight.outcome === undefined && this.prospectOf(flight) !== "clear"
    return Effect.flatMap(realSleep(POSSIBLE_CYCLE_MILLIS), () =>
      joined.some(isInRing) ? this.dieOfCycle() : Effect.never
    )
  }

  private prospectOf(flight: Flight): Prospect {
    return this.parent?.prospectOfWaitingFor(flight.group, this.isParentsOwnFiber) ?? "clear"
  }

  private isCycle(table: FlightTable, { kind, id }: Request): boolean {
    const flight = kind === "forced" || kind === "background" ? undefined : table.get(this.open.namespace, id)
    return flight !== undefined && this.prospectOf(flight) === "cycle"
  }

  private flightFor(table: FlightTable, request: Request): Flight {
    const { engine, namespace } = this.open
    if (engine.closed || this.isInTransaction) return this.unshared(table, request)
    // A `refresh` is a write, which `bypass` leaves alone.
    if (this.surroundings?.isBypassed && request.kind !== "forced") return uncached(this.unshared(table, request))
    if (engine.backend.keepsNothing) return uncached(new Flight(request, "offline", this.groupFor(table, request)))
    const running = table.get(namespace, request.id)
    if (running === undefined) return this.register(table, request, this.groupFor(table, request))
    if (request.kind === "background") return running
    const prospect = request.kind === "forced" ? undefined : this.prospectOf(running)
    if (prospect === undefined || prospect === "batchCycle") {
      // A refresh displaces the running flight. So does a key whose batch may be all that makes a cycle: it is computed
      // alone, and if the cycle closes again, it is real.
      table.unregister(running)
      const flight = this.register(table, request, this.ownGroup(table))
      flight.predecessor = running
      return flight
    }
    // `runSync` cannot wait for a fiber that another scheduler runs.
    if (this.mustStaySynchronous && running.group.runSync !== this.runSync && prospect === "clear")
      return this.unshared(table, request)
    this.isInDoubt ||= prospect === "possibleCycle"
    return running
  }

  /** A flight that nobody can join, and whose result is not stored. */
  private unshared(table: FlightTable, request: Request): Flight {
    this.foreground ??= this.ownGroup(table)
    const flight = new Flight(request, "offline", this.foreground)
    if (request.kind === "background") table.keepInBackground(flight)
    return flight
  }

  private register(table: FlightTable, request: Request, group: FlightGroup): Flight {
    const flight = new Flight(request, request.kind ?? "miss", group)
    table.register(flight, tagsReliedOn(request.tags, request.stale))
    if (request.kind === "background") {
      table.keepInBackground(flight)
      this.refreshes = append(this.refreshes, flight)
    }
    return flight
  }

  private groupFor(table: FlightTable, { kind }: Request): FlightGroup {
    // A batch waits for a turn of the event loop, which `runSync` does not have.
    const batcher =
      kind === "forced" || this.mustStaySynchronous ? undefined : batcherOf(this.caller.job, this.caller.fiber)
    if (batcher !== undefined) return batcher.groupFor(this.open, () => this.newGroup(table))
    if (kind === "background") {
      this.background ??= this.ownGroup(table)
      return this.background
    }
    this.foreground ??= this.ownGroup(table)
    return this.foreground
  }

  private get mustStaySynchronous(): boolean {
    return this.runSync !== undefined && this.open.engine.backend.isSynchronous === true
  }

  private ownGroup(table: FlightTable): FlightGroup {
    const group = this.newGroup(table)
    this.groups = append(this.groups, group)
    return group
  }

  private newGroup(table: FlightTable): FlightGroup {
    const { surroundings, parent } = this
    const group = new FlightGroup(
      this.open.namespace,
      this.caller.job,
      this.launch,
      this.runSync,
      surroundings?.invocation
    )
    group.isBypassed = surroundings?.isBypassed === true
    if (parent !== undefined) group.rootCreatedAt = parent.rootCreatedAt
    if (group.invocation !== undefined) this.ofInvocation = append(this.ofInvocation, group)
    table.add(group)
    return group
  }
}

/** Joins or starts a flight for each request, in one `modify`, and waits for them. */
export const joinOrStart = <A, E>(
  open: OpenNamespace,
  caller: Caller<A, E>,
  requests: ReadonlyArray<Request>
): Effect.Effect<A, E> =>
  // An interruption between joining a flight and waiting for it would leave it with a waiter who never leaves.
  Effect.uninterruptibleMask((restore) => {
    const { fiber, job } = caller
    const surroundings = surroundingsOf(fiber)
    const isInTransaction = transactionIn(surroundings) !== undefined
    return withLaunch(fiber, job.origin, isInTransaction, (launch) => {
      const waiter = new Waiter(open, caller, launch, restore, isInTransaction, surroundings)
      const entered = open.engine.flights.modify(fiber, (table) => waiter.enter(table, requests))
      return Effect.flatMap(warnIfUnwrapped(open, fiber, surroundings, entered), (canWait) =>
        canWait ? waiter.startAndWait() : waiter.dieOfCycle()
      )
    })
  })
