/** The data types and schemas whose names differ between Effect's majors. This is Effect 4's side. */
import { DateTime, Duration, Result, Schema } from "effect"

export const MAJOR = 4

export const { fail: left, succeed: right, isResult: isEither, isSuccess: isRight, merge } = Result
export const struct = (fields) => fields
export const tuple = (items) => items
export const utc = DateTime.makeUnsafe
export const zoned = (millis, timeZone) => DateTime.makeZonedUnsafe(millis, { timeZone })

/** What only this major has. */
export const OWN_VALUES = {
  negativeMillis: Duration.millis(-5),
  negativeNanos: Duration.nanos(-5n),
  negativeInfinity: Duration.negativeInfinity
}

export const schemas = {
  tuple: Schema.Tuple,
  union: Schema.Union,
  record: (value) => Schema.Record(Schema.String, value),
  either: Schema.Result,
  map: Schema.ReadonlyMap,
  hashMap: Schema.HashMap
}
