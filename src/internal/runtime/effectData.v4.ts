/** What Effect 4's data types consist of, as keys and as stored values. Both are written as Effect 3 writes them. */
import * as Data from "effect/Data"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Result from "effect/Result"
import type { KeyTypes } from "../data/keyText.js"
import { commonValueParts, keyParts, type OwnMakers, typeNameOf, type ValueParts } from "./effectDataCommon.js"

const isDateTime = (value: object): value is DateTime.DateTime => typeNameOf(value) === "DateTime"

export const valueParts = (value: object): ValueParts | undefined => {
  if (Result.isResult(value)) return { name: Result.isSuccess(value) ? "Right" : "Left", items: [Result.merge(value)] }
  if (Duration.isDuration(value)) {
    return { name: "Duration", items: [value.value._tag === "Nanos" ? value.value.nanos : Duration.toMillis(value)] }
  }
  if (isDateTime(value)) {
    const zone = value._tag === "Zoned" ? [value.zone._tag === "Named" ? value.zone.id : value.zone.offset] : []
    return { name: "DateTime", items: [value.epochMilliseconds, ...zone] }
  }
  return commonValueParts(value)
}

export const OWN_MAKERS: OwnMakers = {
  Left: ([value]: [unknown]) => Result.fail(value),
  Right: ([value]: [unknown]) => Result.succeed(value),
  List: () => {
    throw new RangeError("Effect 4 has no List")
  },
  // Plain objects and arrays compare by content here, and have taken the place of these two.
  Struct: (fields: Array<[string, unknown]>) => Object.fromEntries(fields),
  Tuple: (items: Array<unknown>) => items,
  Duration: ([amount]: [number | bigint]) => Duration.fromInputUnsafe(amount),
  DateTime: ([millis, timeZone]: [number, (string | number)?]) =>
    timeZone === undefined ? DateTime.makeUnsafe(millis) : DateTime.makeZonedUnsafe(millis, { timeZone })
}

const durationItems = ({ value }: Duration.Duration): Array<unknown> => {
  if (value._tag === "Nanos") return [value.nanos]
  // Effect 3 multiplies in floating point, which rounds a long duration.
  if (value._tag === "Millis") return [BigInt(Math.round(value.millis * 1_000_000))]
  return value._tag === "Infinity" ? [] : [-Infinity]
}

/** As `DateTime.zoneToString`: "+05:30". */
const offsetText = (millis: number): string => {
  const minutes = Math.round(Math.abs(millis) / 60_000)
  const parts = [Math.floor(minutes / 60), minutes % 60].map((part) => `${part}`.padStart(2, "0"))
  return (millis < 0 ? "-" : "+") + parts.join(":")
}

const resolvedNames = new WeakMap<DateTime.TimeZone, string>()

/** Effect 3 names a zone as `Intl` resolves it, whereas Effect 4 keeps the alias that it was given. */
const zoneText = (zone: DateTime.TimeZone): string => {
  if (zone._tag === "Offset") return offsetText(zone.offset)
  const name =
    resolvedNames.get(zone) ?? new Intl.DateTimeFormat("en-US", { timeZone: zone.id }).resolvedOptions().timeZone
  resolvedNames.set(zone, name)
  return name
}

export const EFFECT_KEY_TYPES: KeyTypes = {
  isStructural: (key) => key instanceof Data.Class,
  describe: (key) => {
    if (Duration.isDuration(key)) return { name: "Duration", items: durationItems(key) }
    if (!isDateTime(key) || key._tag !== "Zoned") return keyParts(key, valueParts)
    return { name: "DateTime", items: [key.epochMilliseconds, zoneText(key.zone)] }
  }
}
