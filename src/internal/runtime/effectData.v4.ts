/** What Effect 4's data types consist of, as keys and as stored values. Both are written as Effect 3 writes them. */
import * as Data from "effect/Data"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Result from "effect/Result"
import type { KeyTypes } from "../data/keyText.js"
import { COMMON_MAKERS, commonValueParts, keyParts, type ValueMakers, type ValueParts } from "./effectDataCommon.js"

export const valueParts = (value: object): ValueParts | undefined => {
  if (Result.isResult(value)) return { name: Result.isSuccess(value) ? "Right" : "Left", items: [Result.merge(value)] }
  if (Duration.isDuration(value)) {
    return { name: "Duration", items: [value.value._tag === "Nanos" ? value.value.nanos : Duration.toMillis(value)] }
  }
  if (DateTime.isDateTime(value)) {
    const zone = DateTime.isZoned(value) ? [value.zone._tag === "Named" ? value.zone.id : value.zone.offset] : []
    return { name: "DateTime", items: [value.epochMilliseconds, ...zone] }
  }
  return commonValueParts(value)
}

export const VALUE_MAKERS: ValueMakers = {
  ...COMMON_MAKERS,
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

const resolvedNames = new WeakMap<DateTime.TimeZone, string>()

/** Effect 3 names a zone as `Intl` resolves it, whereas Effect 4 keeps the alias that it was given. */
const zoneText = (zone: DateTime.TimeZone): string => {
  if (zone._tag === "Offset") return DateTime.zoneToString(zone)
  const name =
    resolvedNames.get(zone) ?? new Intl.DateTimeFormat("en-US", { timeZone: zone.id }).resolvedOptions().timeZone
  resolvedNames.set(zone, name)
  return name
}

export const EFFECT_KEY_TYPES: KeyTypes = {
  isStructural: (key) => key instanceof Data.Class,
  describe: (key) => {
    if (Duration.isDuration(key)) return { name: "Duration", items: durationItems(key) }
    if (!DateTime.isDateTime(key) || !DateTime.isZoned(key)) return keyParts(key, valueParts)
    return { name: "DateTime", items: [key.epochMilliseconds, zoneText(key.zone)] }
  }
}
