/** The rule of One compute: which keys are being computed, and who waits for them. It knows nothing of storage. */
import * as Effect from "effect/Effect"
import * as SynchronizedRef from "effect/SynchronizedRef"
import type { Namespace } from "../../contract/Namespace.js"
import type { Id } from "../../data/entry.js"
import type { AnyFiber } from "../../runtime/fiber.js"
import { withoutPause } from "../../runtime/fork.js"
import { ALWAYS, type Moment } from "../../runtime/time.js"
import type { Flight, FlightGroup } from "./Flight.js"

type Watcher = Flight | FlightGroup

/**
 * At most one flight for each key. One flight is kept outside the Maps, since a Map that keeps going from one entry to
 * none is rebuilt each time.
 */
class FlightsByKey {
  private lone: Flight | undefined = undefined
  private readonly others = new Map<Namespace, Map<Id, Flight>>()

  get(namespace: Namespace, id: Id): Flight | undefined {
    const { lone } = this
    if (lone !== undefined && lone.id === id && lone.group.namespace === namespace) return lone
    return this.others.get(namespace)?.get(id)
  }

  allIn(namespace: Namespace): Array<Flight> {
    const flights = [...(this.others.get(namespace)?.values() ?? [])]
    return this.lone?.group.namespace === namespace ? [this.lone, ...flights] : flights
  }

  /** Only for a key that has no flight. */
  add(flight: Flight): void {
    const { namespace } = flight.group
    if (this.lone === undefined) this.lone = flight
    else this.others.set(namespace, (this.others.get(namespace) ?? new Map<Id, Flight>()).set(flight.id, flight))
  }

  remove(flight: Flight): void {
    if (this.lone === flight) this.lone = undefined
    else this.others.get(flight.group.namespace)?.delete(flight.id)
  }
}

/**
 * The registered flights of a store, by key and by tag. A method that may abandon a group only marks it. The caller
 * interrupts its fiber afterwards, when the table is no longer locked.
 */
export class FlightTable {
  /** Every group with a flight that has no outcome yet, registered or not. Each knows its `place` here. */
  private readonly live: Array<FlightGroup> = []
  private readonly byKey = new FlightsByKey()
  private readonly byTag = new Map<string, Set<Watcher>>()

  get groups(): ReadonlyArray<FlightGroup> {
    return this.live
  }

  add(group: FlightGroup): void {
    group.place = this.live.push(group) - 1
  }

  /** A flight that has its outcome is about to be completed, and is not to be joined. */
  get(namespace: Namespace, id: Id): Flight | undefined {
    const flight = this.byKey.get(namespace, id)
    if (flight?.outcome === undefined) return flight
    this.unregister(flight)
    return undefined
  }

  /** Only for a key that has no flight. Invalidating any of `tags` will unregister this one. */
  register(flight: Flight, tags: ReadonlyArray<string>): void {
    this.byKey.add(flight)
    flight.current = true
    flight.wasRegistered = true
    if (tags.length === 0) return
    flight.watchedTags = tags
    this.index(flight, tags)
  }

  unregister(flight: Flight): void {
    if (!flight.current) return
    flight.current = false
    this.byKey.remove(flight)
    if (flight.watchedTags !== undefined) this.unindex(flight, flight.watchedTags)
  }

  /** Invalidating any of `tags` will unregister the group's flights. */
  watch(group: FlightGroup, tags: ReadonlyArray<string>): void {
    if (group.place === undefined) return
    group.watchedTags ??= new Set()
    for (const tag of tags) group.watchedTags.add(tag)
    this.index(group, tags)
  }

  join(flight: Flight): void {
    flight.waiters++
    flight.group.interest++
  }

  /** Tells whether that abandoned the flight's group. */
  leave(flight: Flight): boolean {
    if (flight.outcome !== undefined) return false
    flight.waiters--
    return this.loseInterest(flight.group, 1)
  }

  /** Keeps a flight going with nobody waiting. Tells whether it was not in the background before. */
  keepInBackground(flight: Flight): boolean {
    if (flight.isBackground || flight.outcome !== undefined) return false
    flight.isBackground = true
    flight.group.interest++
    return true
  }

  /** Tells whether that abandoned the flight's group. */
  endBackground(flight: Flight): boolean {
    if (flight.outcome !== undefined) return false
    flight.isBackground = false
    // Its batch may live on for other keys, and later callers should not have to wait for it.
    if (flight.waiters === 0) this.unregister(flight)
    return this.loseInterest(flight.group, 1)
  }

  /** Called once for each flight, when it has its outcome. */
  complete(flights: ReadonlyArray<Flight>): void {
    for (const flight of flights) {
      const { group } = flight
      this.unregister(flight)
      if (--group.pending === 0) this.forget(group)
      this.loseInterest(group, flight.waiters + (flight.isBackground ? 1 : 0))
    }
  }

  abandon(group: FlightGroup): void {
    group.abandoned = true
    this.takeGroup(group)
    if (group.fiber.isWaitingToStart) this.forget(group)
  }

  /** For a group whose fiber may never run again. If it does after all, its results are not stored. */
  drop(group: FlightGroup): void {
    this.takeGroup(group)
    this.forget(group)
  }

  /** Each `take` unregisters the flights that it returns. */
  takeKey(namespace: Namespace, id: Id): Array<Flight> {
    const flight = this.get(namespace, id)
    return flight === undefined ? [] : this.take([flight])
  }

  takeNamespaces(namespaces: ReadonlyArray<Namespace>): Array<Flight> {
    return this.take(namespaces.flatMap((namespace) => this.byKey.allIn(namespace)))
  }

  takeTags(tags: ReadonlyArray<string>, only?: (flight: Flight) => boolean): Array<Flight> {
    if (this.byTag.size === 0) return []
    const watchers = new Set(tags.flatMap((tag) => [...(this.byTag.get(tag) ?? [])]))
    if (only) return this.take([...watchers].flatMap((it) => ("flights" in it ? it.flights : it)).filter(only))
    return [...watchers].flatMap((watcher) => ("flights" in watcher ? this.takeGroup(watcher) : this.take([watcher])))
  }

  takeGroup(group: FlightGroup): Array<Flight> {
    this.unwatch(group)
    return this.take(group.flights)
  }

  private take(flights: ReadonlyArray<Flight>): Array<Flight> {
    const registered = flights.filter((flight) => flight.current)
    for (const flight of registered) this.unregister(flight)
    return registered
  }

  private loseInterest(group: FlightGroup, count: number): boolean {
    group.interest -= count
    const isUnwanted = group.interest === 0 && group.pending > 0 && !group.abandoned
    if (isUnwanted) this.abandon(group)
    return isUnwanted
  }

  private forget(group: FlightGroup): void {
    if (group.place === undefined) return
    const last = this.live.pop() as FlightGroup
    if (last !== group) {
      this.live[group.place] = last
      last.place = group.place
    }
    group.place = undefined
    this.unwatch(group)
  }

  private unwatch(group: FlightGroup): void {
    if (group.watchedTags !== undefined) this.unindex(group, group.watchedTags)
    group.watchedTags = undefined
  }

  private index(watcher: Watcher, tags: Iterable<string>): void {
    for (const tag of tags) this.byTag.set(tag, (this.byTag.get(tag) ?? new Set<Watcher>()).add(watcher))
  }

  private unindex(watcher: Watcher, tags: Iterable<string>): void {
    for (const tag of tags) {
      const watchers = this.byTag.get(tag)
      if (watchers?.delete(watcher) && watchers.size === 0) this.byTag.delete(tag)
    }
  }
}

/** The owner of a store's table of flights. Whoever decides something from the table does so inside `modify`. */
export class Flights {
  private constructor(
    private readonly table: FlightTable,
    private readonly ref: SynchronizedRef.SynchronizedRef<FlightTable>
  ) {}

  static make(): Effect.Effect<Flights> {
    const table = new FlightTable()
    return Effect.map(SynchronizedRef.make(table), (ref) => new Flights(table, ref))
  }

  /** No compute is running, so there is nothing for an invalidation to change in the table. */
  get isIdle(): boolean {
    return this.table.groups.length === 0
  }

  /** When the oldest running compute began. */
  get oldest(): Moment {
    return this.table.groups.reduce((oldest, { createdAt }) => Math.min(oldest, createdAt), ALWAYS)
  }

  /**
   * `change` must not run users' code or wake a fiber. No fiber is paused while it holds the lock, so none ever waits
   * for it, and a call under `runSync` stays synchronous.
   */
  modify<A>(fiber: AnyFiber, change: (table: FlightTable) => A): Effect.Effect<A> {
    return withoutPause(
      fiber,
      SynchronizedRef.modify(this.ref, (table): [A, FlightTable] => [change(table), table])
    )
  }

  /**
   * Removes flights that have their outcomes. This decides nothing, and cannot fall inside a `change`, which is
   * synchronous. So it needs no lock, and a miss takes the lock once and not twice.
   */
  complete(flights: ReadonlyArray<Flight>): void {
    this.table.complete(flights)
  }

  /** As `complete`, this needs no lock. */
  drop(group: FlightGroup): void {
    this.table.drop(group)
  }
}
