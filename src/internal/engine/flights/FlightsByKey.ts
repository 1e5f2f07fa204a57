import type { Namespace } from "../../contract/Namespace.js"
import type { Id } from "../../data/entry.js"
import type { Flight } from "./Flight.js"

/**
 * At most one flight for each key. One flight is kept outside the Maps, since a Map that keeps going from one entry to
 * none is rebuilt each time.
 */
export class FlightsByKey {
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

  /** Its key has no flight. */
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
