/** The things that the parts of the engine hand to each other. */
import type * as Effect from "effect/Effect"
import type * as Runtime from "effect/Runtime"
import type { Backend, NamespaceBackend } from "../contract/backend.js"
import type { Lifetime } from "../contract/lifetime.js"
import type { Namespace } from "../contract/Namespace.js"
import type { Reporter } from "../contract/Reporter.js"
import type { Address } from "../data/entry.js"
import type { Failures } from "./Failures.js"
import type { Flights } from "./Flights.js"
import type { Gatherer } from "./Gatherer.js"

/** What all the namespaces of a store share. */
export interface Engine {
  readonly backend: Backend
  readonly flights: Flights
  readonly failures: Failures
  readonly reporter: Reporter
  closed: boolean
}

/** One namespace of a store. */
export interface Site {
  readonly engine: Engine
  readonly namespace: Namespace
  readonly shelf: NamespaceBackend
}

/** One key that a call asks for. */
export interface Request extends Address {
  /** What the compute is given for it. */
  readonly input: unknown
  readonly tags: ReadonlyArray<string>
}

/** The user's function, for one key or for many. */
export interface Compute {
  start(inputs: ReadonlyArray<unknown>): Effect.Effect<unknown, unknown, unknown>
  /** From its result, one value for each of `count` inputs. Throws if there is not. */
  valuesOf(result: unknown, count: number): ReadonlyArray<unknown>
}

/** What a call wants done about the keys that are missing. */
export interface Job {
  readonly compute: Compute
  readonly lifetime: Lifetime
  /** The context and fiber refs to compute in, in place of the first caller's. */
  readonly origin?: Runtime.Runtime<never> | undefined
  /** Lets the misses of several calls share one compute. */
  readonly gatherer?: Gatherer | undefined
}
