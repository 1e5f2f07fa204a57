/** The data types and schemas whose names differ between Effect's majors. This is Effect 3's side. */
import { Data, DateTime, Either, List, Schema } from "effect"

export const MAJOR = 3

export const { left, right, isEither, isRight, merge } = Either
export const { struct, array: tuple } = Data
export const utc = DateTime.unsafeMake
export const zoned = (millis, timeZone) => DateTime.unsafeMakeZoned(millis, { timeZone })

/** What only this major has. */
export const OWN_VALUES = { list: List.of(1) }

export const schemas = {
  tuple: (items) => Schema.Tuple(...items),
  union: (members) => Schema.Union(...members),
  record: (value) => Schema.Record({ key: Schema.String, value }),
  either: (right, left) => Schema.Either({ right, left }),
  map: (key, value) => Schema.ReadonlyMap({ key, value }),
  hashMap: (key, value) => Schema.HashMap({ key, value })
}
