/** The rule of One compute: which keys are being computed, and who waits for them. It knows nothing of storage. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as SynchronizedRef from "effect/SynchronizedRef"
import type { Claimant, Lease } from "../contract/backend.js"
import type { Id } from "../contract/key.js"
import type { Namespace } from "../contract/Namespace.js"
import type { StoreError } from "../contract/StoreError.js"
import { type Membership, TagIndex } from "../data/TagIndex.js"
import type { Moment } from "../runtime/time.js"
import type { Request } from "./model.js"
import type { Run } from "./Run.js"
import { makeDeferred } from "./shortcuts.js"

export interface Outcome {
  readonly exit: Exit.Exit<unknown, unknown>
  /** The result answers calls that began up to this moment. Later ones may have followed an invalidation. */
  readonly asOf: Moment
  readonly stored?: boolean
  /** Why the value was not stored, if the store is to blame. */
  readonly error?: StoreError | undefined
}

/**
 * - `miss`: a caller waits for it.
 * - `background`: it refreshes a stale entry, and goes on with nobody waiting.
 * - `forced`: a `refresh`.
 * - `impatient`: its caller has already waited out another process's lease.
 * - `offline`: the backend has just failed, and is not asked again.
 */
export type FlightKind = "miss" | "background" | "forced" | "impatient" | "offline"

/** The search for one key's value. */
export class Flight implements Claimant {
  readonly id: Id
  readonly key: unknown
  readonly input: unknown
  readonly tags: ReadonlyArray<string>
  /** Whether it is the registered flight of its key. Only then may callers join it, or its result be stored. */
  current = false
  waiters = 0
  memberships: ReadonlyArray<Membership<Flight>> | undefined = undefined
  lease: Lease | undefined = undefined
  /** It stopped waiting for another process's lease. */
  gaveUp = false
  /** Its failure has been logged. */
  reported = false
  outcome: Outcome | undefined = undefined
  /** Made for the first waiter who has to wait: a compute that never suspends has landed before then. */
  private landing: Deferred.Deferred<Outcome> | undefined = undefined

  constructor(
    request: Request,
    readonly kind: FlightKind,
    readonly run: Run
  ) {
    this.id = request.id
    this.key = request.key
    this.input = request.input
    this.tags = request.tags
  }

  get forced(): boolean {
    return this.kind === "forced"
  }

  /** To be run in the step that calls it. */
  await(): Effect.Effect<Outcome> {
    if (this.outcome !== undefined) return Exit.succeed(this.outcome)
    this.landing ??= makeDeferred()
    return Deferred.await(this.landing)
  }

  complete(outcome: Outcome): void {
    this.outcome = outcome
    if (this.landing !== undefined) Deferred.unsafeDone(this.landing, Exit.succeed(outcome))
  }
}

/** The registered flights of a store, by key and by tag. */
export class FlightTable {
  private readonly byNamespace = new Map<Namespace, Map<Id, Flight>>()
  private readonly byTag = new TagIndex<Flight>()

  get(namespace: Namespace, id: Id): Flight | undefined {
    return this.byNamespace.get(namespace)?.get(id)
  }

  /** The key has no flight. Invalidating any of `tags` will unregister this one. */
  register(flight: Flight, tags: ReadonlyArray<string>): void {
    const { namespace } = flight.run.site
    const flights = this.byNamespace.get(namespace)
    if (flights === undefined) this.byNamespace.set(namespace, new Map([[flight.id, flight]]))
    else flights.set(flight.id, flight)
    if (tags.length > 0) flight.memberships = this.byTag.add(flight, tags)
    flight.current = true
  }

  unregister(flight: Flight): void {
    if (!flight.current) return
    flight.current = false
    this.byNamespace.get(flight.run.site.namespace)?.delete(flight.id)
    if (flight.memberships !== undefined) this.byTag.remove(flight.memberships)
  }

  /** Each `take` unregisters the flights that it returns. */
  takeKey(namespace: Namespace, id: Id): Array<Flight> {
    const flight = this.get(namespace, id)
    return flight === undefined ? [] : this.take([flight])
  }

  takeNamespaces(namespaces: ReadonlyArray<Namespace>): Array<Flight> {
    return this.take(namespaces.flatMap((namespace) => [...(this.byNamespace.get(namespace)?.values() ?? [])]))
  }

  takeTags(tags: ReadonlyArray<string>): Array<Flight> {
    return tags.flatMap((tag) => this.take(this.byTag.drop(tag)?.memberships.map(({ member }) => member) ?? []))
  }

  private take(flights: Array<Flight>): Array<Flight> {
    for (const flight of flights) this.unregister(flight)
    return flights
  }
}

export class Flights {
  /**
   * Flights are joined and started only through `modify`. They are unregistered directly, because that has to happen
   * in the very step that invalidates a key or ends a compute; `modify`'s function is one step too, so none overlap.
   */
  readonly table = new FlightTable()
  /** Every run that has not ended, including those whose flights are no longer registered. */
  readonly runs = new Set<Run>()
  private readonly ref = SynchronizedRef.unsafeMake(this.table)

  modify<A>(change: (table: FlightTable) => A): Effect.Effect<A> {
    return SynchronizedRef.modify(this.ref, (table) => [change(table), table])
  }

  /** Interrupts every compute, and waits for them to end. */
  close(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const runs = [...this.runs]
      for (const run of runs) run.abandon()
      return Effect.forEach(runs, (run) => run.await(), { discard: true })
    })
  }
}
