import type { Backend, NamespaceBackend } from "../contract/backend.js"
import type { Namespace } from "../contract/Namespace.js"
import type { Reporter } from "../contract/Reporter.js"
import type { Failures } from "./calls/Failures.js"
import type { Unstored } from "./compute/Unstored.js"
import type { Flights } from "./flights/FlightTable.js"
import type { InvalidationLog } from "./invalidation/InvalidationLog.js"

/** What all the namespaces of a store share. */
export interface Engine {
  readonly backend: Backend
  readonly flights: Flights
  readonly failures: Failures
  readonly unstored: Unstored
  /** By their `storedNamespace` paths, which is how a change names them. */
  readonly namespaces: Map<string, Namespace>
  /** The stores over the same entries, this one included: a tier, and its remote. Each sees the others' changes. */
  readonly peers: Array<Engine>
  /** Shared by the peers. */
  readonly invalidations: InvalidationLog
  readonly reporter: Reporter
  closed: boolean
}

/** One namespace of a store, opened in its backend. */
export interface OpenNamespace {
  readonly engine: Engine
  readonly namespace: Namespace
  readonly entries: NamespaceBackend
}

/** The namespace whose paths name the hidden tags of dependencies. */
export const storedNamespace = ({ namespace, entries }: OpenNamespace): Namespace => entries.storedAs ?? namespace
