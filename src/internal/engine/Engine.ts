import type { Backend, NamespaceBackend } from "../contract/backend.js"
import type { Namespace } from "../contract/Namespace.js"
import type { Reporter } from "../contract/Reporter.js"
import type { Failures } from "./calls/Failures.js"
import type { Flights } from "./flights/FlightTable.js"
import type { InvalidationLog } from "./invalidation/InvalidationLog.js"

/** What all the namespaces of a store share. */
export interface Engine {
  readonly backend: Backend
  readonly flights: Flights
  readonly failures: Failures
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
