import { BigDecimal, Chunk, DateTime, Duration, Equal, HashMap, HashSet, Option, Redacted } from "effect"
import { isEither, isRight, merge } from "./major.js"

const all = (items) => [...items].map(show)

/** A value as text, with the type of every part. It shares no code with the codec or the keys that it checks. */
export const show = (value) => {
  if (typeof value === "string") return JSON.stringify(value)
  if (typeof value !== "object" || value === null) return `${typeof value} ${Object.is(value, -0) ? "-0" : value}`
  if (Object.getPrototypeOf(value) === Object.prototype) return `Object(${all(Object.entries(value))})`
  if (Option.isOption(value)) return `Option(${all(Option.toArray(value))})`
  if (isEither(value)) return `Either(${isRight(value)}, ${show(merge(value))})`
  if (Chunk.isChunk(value)) return `Chunk(${all(value)})`
  if (HashMap.isHashMap(value)) return `HashMap(${all(value).sort()})`
  if (HashSet.isHashSet(value)) return `HashSet(${all(value).sort()})`
  if (Redacted.isRedacted(value)) return `Redacted(${show(Redacted.value(value))})`
  if (Duration.isDuration(value)) return `Duration(${all(Object.values(value.value))})`
  if (BigDecimal.isBigDecimal(value)) return `BigDecimal(${value.value}, ${value.scale})`
  if (DateTime.isDateTime(value)) return String(value)
  if (value instanceof Date) return `Date(${value.getTime()})`
  if (value instanceof URL) return `URL(${value.href})`
  if (value instanceof ArrayBuffer) return `ArrayBuffer(${new Uint8Array(value)})`
  const kind = `${Equal.isEqual(value) ? "Data " : ""}${Object.getPrototypeOf(value)?.constructor.name}`
  return `${kind}(${all(Symbol.iterator in value ? value : Object.entries(value))})`
}
