/** What a call asks the engine for: keys, and how to compute those that are missing. */
import type * as Effect from "effect/Effect"
import type { Lookup } from "./backend.js"
import type { Lifetime } from "./lifetime.js"

/** One key that a call asks for. */
export interface Request extends Lookup {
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
}

type UserFunction = (input: unknown) => Effect.Effect<unknown, unknown, unknown>

const alone = (value: unknown): ReadonlyArray<unknown> => [value]

export const computeOne = (f: UserFunction): Compute => ({ start: (inputs) => f(inputs[0]), valuesOf: alone })
