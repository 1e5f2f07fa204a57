/** What a call asks the engine for: keys, and how to compute those that are missing. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { builtInName } from "../data/builtIns.js"
import type { Entry, Id } from "../data/entry.js"
import type { Origin } from "../runtime/fork.js"
import type { Lookup } from "./backend.js"
import type { InputGuard } from "./InputGuard.js"
import { keyId } from "./key.js"
import type { Lifetime } from "./lifetime.js"
import { misuse } from "./options.js"

/**
 * - `miss`: a caller waits for it.
 * - `background`: it refreshes a stale entry, and goes on with nobody waiting.
 * - `forced`: a `refresh`.
 * - `impatient`: its caller has already waited out another process's lease.
 * - `offline`: the backend has just failed, and is not asked again.
 */
export type FlightKind = "miss" | "background" | "forced" | "impatient" | "offline"

/** One key that one run of a call asks for. */
export interface Request extends Lookup {
  /** What the compute is given for it. */
  readonly input: unknown
  readonly tags: ReadonlyArray<string>
  /** For an input that its caller could change. The compute is then given what this takes. */
  readonly guard?: InputGuard | undefined
  /** Told of the fresh entry that answers it. */
  readonly onHit?: (entry: Entry) => void
  /** The flight that it needs: by default a `miss`. */
  kind?: FlightKind
  /** The entry that was read for it, and that its flight will replace. */
  stale?: Entry | undefined
}

/** The user's function, for one key or for many. */
export interface Compute {
  start(inputs: ReadonlyArray<unknown>): Effect.Effect<unknown, unknown, unknown>
  /** From its result, one value for each input, or `Unanswered`. Throws if there is not. */
  valuesOf(result: unknown, inputs: ReadonlyArray<unknown>): ReadonlyArray<unknown>
}

/** What a call wants done about the keys that are missing. */
export interface Job {
  readonly compute: Compute
  readonly lifetime: Lifetime
  /** The context to compute in, in place of the first caller's. */
  readonly origin?: Origin | undefined
  /** With it, the misses of one turn of the event loop share computes of up to this many keys. */
  readonly maxBatchSize?: number | undefined
}

type UserFunction = (input: unknown) => Effect.Effect<unknown, unknown, unknown>

const alone = (value: unknown): ReadonlyArray<unknown> => [value]

export const computeOne = (f: UserFunction): Compute => ({ start: (inputs) => f(inputs[0]), valuesOf: alone })

/** For a compute that is given as an Effect, and so takes no input. */
export class ComputeEffect implements Compute {
  constructor(private readonly effect: Effect.Effect<unknown, unknown, unknown>) {}

  start(): Effect.Effect<unknown, unknown, unknown> {
    return this.effect
  }

  valuesOf(value: unknown): ReadonlyArray<unknown> {
    return alone(value)
  }
}

const UNANSWERED = Symbol.for("effect-cache-store/unanswered")

/** In place of a value that a batch left out. Its key fails, and the others do not. */
export class Unanswered {
  readonly [UNANSWERED] = true

  constructor(readonly cause: Cause.Cause<never>) {}

  static is(value: unknown): value is Unanswered {
    return typeof value === "object" && value !== null && Object.hasOwn(value, UNANSWERED)
  }
}

const isMap = (value: unknown): value is Map<unknown, unknown> =>
  value instanceof Map || (typeof value === "object" && value !== null && builtInName(value) === "Map")

export const idIfKey = (key: unknown): Id | undefined => {
  try {
    return keyId(key)
  } catch {
    return undefined
  }
}

/** A Map's keys are found by identity first, and then by content, as the cache compares them. */
const valuesIn = (owner: string, map: Map<unknown, unknown>, inputs: ReadonlyArray<unknown>): Array<unknown> => {
  let byId: Map<Id | undefined, unknown> | undefined
  return inputs.map((input, index) => {
    if (map.has(input)) return map.get(input)
    byId ??= new Map(Array.from(map, ([key, value]) => [idIfKey(key), value]))
    const id = idIfKey(input)
    if (id !== undefined && byId.has(id)) return byId.get(id)
    const message = `the compute returned a Map that is missing key ${index + 1} of the ${inputs.length} it was given; return a value for each key, such as Option.none()`
    return new Unanswered(Cause.die(misuse(owner, message)))
  })
}

const REORDERED =
  "the compute reordered its array of keys, so it is not clear which value is whose; sort a copy, or return a Map"

export const computeMany = (owner: string, f: UserFunction): Compute => ({
  start: (inputs) => {
    // The user's function may change the array that it is given.
    const given = [...inputs]
    return Effect.flatMap(f(given), (values) => {
      const isReordered = given.length === inputs.length && given.some((key, at) => !Object.is(key, inputs[at]))
      return isReordered && Array.isArray(values) ? Effect.die(misuse(owner, REORDERED)) : Effect.succeed(values)
    })
  },
  valuesOf: (values, inputs) => {
    if (isMap(values)) return valuesIn(owner, values, inputs)
    if (Array.isArray(values) && values.length === inputs.length) return [...values]
    const got = Array.isArray(values) ? `an array of length ${values.length}` : "no array and no Map"
    throw misuse(
      owner,
      `the compute was given ${inputs.length} keys and returned ${got}; return one value for each key`
    )
  }
})
