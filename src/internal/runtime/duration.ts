/** Durations as Effect 3 takes them. */
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"

export type { DurationInput } from "effect/Duration"

/** `undefined` if the input is not a duration. */
export const parseMillis = (input: unknown): number | undefined =>
  Option.getOrUndefined(Option.map(Duration.decodeUnknown(input), Duration.toMillis))

/** Tells a duration that is an object from an object of options. */
export const isDurationObject = (input: object): boolean => Array.isArray(input) || Duration.isDuration(input)
