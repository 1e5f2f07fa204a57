/** Durations as Effect 4 takes them. They may be negative, and `{ minutes: 5 }` is one. */
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"

export type DurationInput = Duration.Input

const UNITS = new Set(["weeks", "days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds"])

/** Effect reads any other object, a misspelt unit too, as zero. */
const hasOnlyUnits = (input: object): boolean => {
  const fields = Object.entries(input)
  const isAmount = (amount: unknown): boolean =>
    amount === undefined || (typeof amount === "number" && !Number.isNaN(amount))
  return fields.length > 0 && fields.every(([unit, amount]) => UNITS.has(unit) && isAmount(amount))
}

/** Tells a duration that is an object from an object of options. */
export const isDurationObject = (input: object): boolean =>
  !("ttl" in input) && (Array.isArray(input) || Duration.isDuration(input) || hasOnlyUnits(input))

/** `undefined` if the input is not a duration. */
export const parseMillis = (input: unknown): number | undefined =>
  typeof input === "object" && (input === null || !isDurationObject(input))
    ? undefined
    : Option.getOrUndefined(Option.map(Duration.fromInput(input as Duration.Input), Duration.toMillis))
