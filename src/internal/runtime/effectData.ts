/** What Effect's data types consist of, for use as keys. Only data modules are imported, none of the runtime. */
import * as BigDecimal from "effect/BigDecimal"
import * as Chunk from "effect/Chunk"
import * as Data from "effect/Data"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Either from "effect/Either"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as List from "effect/List"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"

export interface EffectData {
  readonly name: string
  readonly items: Iterable<unknown>
  readonly unordered?: boolean
  readonly secret?: boolean
}

/** `Data.struct`, `Data.Class`, tagged enums and `Schema.Class`: values that are their own fields. */
export const isStructural = (value: object): boolean => value instanceof Data.Structural

export const describeEffectData = (value: object): EffectData | undefined => {
  if (Option.isOption(value)) return { name: value._tag, items: Option.toArray(value) }
  if (Either.isEither(value)) return { name: value._tag, items: [Either.merge(value)] }
  if (Redacted.isRedacted(value)) return { name: "Redacted", items: [Redacted.value(value)], secret: true }
  if (Chunk.isChunk(value)) return { name: "Chunk", items: value }
  if (List.isList(value)) return { name: "List", items: value }
  if (HashMap.isHashMap(value)) return { name: "HashMap", items: value, unordered: true }
  if (HashSet.isHashSet(value)) return { name: "HashSet", items: value, unordered: true }
  if (Duration.isDuration(value)) return { name: "Duration", items: Option.toArray(Duration.toNanos(value)) }
  if (DateTime.isDateTime(value)) {
    const zone = DateTime.isZoned(value) ? [DateTime.zoneToString(value.zone)] : []
    return { name: "DateTime", items: [value.epochMillis, ...zone] }
  }
  if (BigDecimal.isBigDecimal(value)) {
    const normal = BigDecimal.normalize(value)
    return { name: "BigDecimal", items: [normal.value, normal.scale] }
  }
  return undefined
}
