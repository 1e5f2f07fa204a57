/** What Effect 3's data types consist of, as keys and as stored values. */
import * as Data from "effect/Data"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Either from "effect/Either"
import * as List from "effect/List"
import * as Option from "effect/Option"
import type { KeyTypes } from "../data/keyText.js"
import { commonValueParts, keyParts, type OwnMakers, type ValueParts } from "./effectDataCommon.js"

const STRUCT: unknown = Object.getPrototypeOf(Data.struct({}))
const TUPLE: unknown = Object.getPrototypeOf(Data.tuple())

export const valueParts = (value: object): ValueParts | undefined => {
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === STRUCT) return { name: "Struct", items: Object.entries(value) }
  if (prototype === TUPLE) return { name: "Tuple", items: value as Array<unknown> }
  if (Either.isEither(value)) return { name: value._tag, items: [Either.merge(value)] }
  if (List.isList(value)) return { name: "List", items: value }
  if (Duration.isDuration(value)) {
    return { name: "Duration", items: [value.value._tag === "Nanos" ? value.value.nanos : Duration.toMillis(value)] }
  }
  if (DateTime.isDateTime(value)) {
    const zone = DateTime.isZoned(value) ? [value.zone._tag === "Named" ? value.zone.id : value.zone.offset] : []
    return { name: "DateTime", items: [value.epochMillis, ...zone] }
  }
  return commonValueParts(value)
}

export const OWN_MAKERS: OwnMakers = {
  Left: ([value]: [unknown]) => Either.left(value),
  Right: ([value]: [unknown]) => Either.right(value),
  List: (items: Array<unknown>) => List.fromIterable(items),
  Struct: (fields: Array<[string, unknown]>) => Data.unsafeStruct(Object.fromEntries(fields)),
  Tuple: (items: Array<unknown>) => Data.array(items),
  Duration: ([amount]: [number | bigint]) => {
    if (amount < 0) throw new RangeError("Effect 3 has no negative durations")
    return Duration.decode(amount)
  },
  DateTime: ([millis, timeZone]: [number, (string | number)?]) =>
    timeZone === undefined ? DateTime.unsafeMake(millis) : DateTime.unsafeMakeZoned(millis, { timeZone })
}

export const EFFECT_KEY_TYPES: KeyTypes = {
  isStructural: (key) => key instanceof Data.Structural,
  describe: (key) => {
    if (Duration.isDuration(key)) return { name: "Duration", items: Option.toArray(Duration.toNanos(key)) }
    if (!DateTime.isDateTime(key) || !DateTime.isZoned(key)) return keyParts(key, valueParts)
    return { name: "DateTime", items: [key.epochMillis, DateTime.zoneToString(key.zone)] }
  }
}
