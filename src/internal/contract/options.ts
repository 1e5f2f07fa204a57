/** Checks on what users pass. Each throws an error that names the option, which Effect reports as a defect. */
import * as Duration from "effect/Duration"
import { parseMillis } from "../runtime/duration.js"
import { illegalArgument } from "../runtime/effect.js"

/** Timers set for longer than this fire at once, and `Effect.sleep` never wakes. */
export const MAX_TIMER_MILLIS = 2 ** 31 - 1

const show = (value: unknown): string => {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value)
  if (typeof value === "function") return "a function"
  if (Array.isArray(value)) return `an array of ${value.length}`
  return typeof value === "object" && value !== null && !Duration.isDuration(value) ? "an object" : String(value)
}

export const misuse = (owner: string, message: string): Error => illegalArgument(`${owner}: ${message}`)

export const badOption = (owner: string, name: string, expected: string, got: unknown): Error =>
  misuse(owner, `${name} must be ${expected}, got ${show(got)}`)

/** A positive integer, or `Infinity`. */
export const bound = (owner: string, name: string, value: number): number => {
  if (value === Infinity || (Number.isInteger(value) && value > 0)) return value
  throw badOption(owner, name, "a positive integer", value)
}

export const optionalFunction = <F>(owner: string, name: string, value: F | undefined): F | undefined => {
  if (value === undefined || typeof value === "function") return value
  throw badOption(owner, name, "a function", value)
}

/** Maps the items as they come, since an iterator may change and yield one object again and again. */
export const listOf = <A>(owner: string, name: string, items: unknown, each: (item: unknown) => A): Array<A> => {
  // A string is iterable too, and would be taken for one item a letter. It may be a key, which no message shows.
  if (typeof items !== "object" || items === null || !(Symbol.iterator in items)) {
    throw badOption(owner, name, "an array or another iterable", typeof items)
  }
  return Array.from(items as Iterable<unknown>, (item) => each(item))
}

/** A program has few durations, and passes them as text on every call. */
const parsed = new Map<unknown, number>()
const MAX_PARSED = 256

/** Milliseconds. Anything negative is zero, as in Effect; `NaN`, which Effect also reads as zero, is refused. */
export const millis = (owner: string, name: string, input: unknown): number => {
  if (typeof input === "number" && !Number.isNaN(input)) return Math.max(0, input)
  const known = parsed.get(input)
  if (known !== undefined) return known
  const hasNaN = Number.isNaN(input) || (Array.isArray(input) && input.some(Number.isNaN))
  const signed = hasNaN ? undefined : parseMillis(input)
  if (signed === undefined) throw badOption(owner, name, 'a duration such as "5 minutes"', input)
  const value = Math.max(0, signed)
  if (typeof input === "string" && parsed.size < MAX_PARSED) parsed.set(input, value)
  return value
}

/** An optional length of time, for which a negative number can only be a mistake. */
export const windowMillis = (owner: string, name: string, input: unknown): number => {
  if (input === undefined) return 0
  const isNegative =
    typeof input === "string"
      ? input.startsWith("-")
      : (typeof input === "object" ? (parseMillis(input) ?? 0) : Number(input)) < 0
  if (isNegative) throw badOption(owner, name, "zero or more", input)
  return millis(owner, name, input)
}

export const positiveMillis = (owner: string, name: string, input: unknown): number => {
  const value = millis(owner, name, input)
  if (value === 0) throw badOption(owner, name, "longer than zero", input)
  return value
}

/** A positive, finite duration that a timer can wait for. */
export const timerMillis = (owner: string, name: string, input: unknown): number => {
  const value = positiveMillis(owner, name, input)
  if (value > MAX_TIMER_MILLIS) throw badOption(owner, name, "at most 24 days", input)
  return value
}
