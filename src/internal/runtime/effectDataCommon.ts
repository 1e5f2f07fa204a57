/** The data types that both majors of Effect have alike. Only data modules are imported, none of the runtime. */
import * as BigDecimal from "effect/BigDecimal"
import * as Chunk from "effect/Chunk"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import type { KeyParts } from "../data/keyText.js"
import type { HeapEstimate } from "../data/weigh.js"

/**
 * What a stored value consists of. The names, and the items of each, are part of the stored format:
 * `Struct` and `HashMap` have pairs, a `Duration` has a number of milliseconds or a bigint of nanoseconds, and a
 * `DateTime` has its epoch milliseconds and, if it is zoned, its zone's name or offset.
 */
export interface ValueParts {
  readonly name: ValueName
  readonly items: Iterable<unknown>
}

export type ValueName = keyof typeof COMMON_MAKERS | OwnValueName
type OwnValueName = "Left" | "Right" | "List" | "Struct" | "Tuple" | "Duration" | "DateTime"

/** Each makes a value from its items, and throws if this major of Effect has no such value. */
export type ValueMakers = Readonly<Record<ValueName, (items: never) => unknown>>

export const COMMON_MAKERS = {
  Some: ([value]: [unknown]): unknown => Option.some(value),
  None: (): unknown => Option.none(),
  Chunk: (items: Array<unknown>): unknown => Chunk.fromIterable(items),
  HashMap: (pairs: Array<[unknown, unknown]>): unknown => HashMap.fromIterable(pairs),
  HashSet: (items: Array<unknown>): unknown => HashSet.fromIterable(items),
  BigDecimal: ([value, scale]: [bigint, number]): unknown => BigDecimal.make(value, scale)
}

export const commonValueParts = (value: object): ValueParts | undefined => {
  if (Option.isOption(value)) return { name: value._tag, items: Option.toArray(value) }
  if (Chunk.isChunk(value)) return { name: "Chunk", items: value }
  if (HashMap.isHashMap(value)) return { name: "HashMap", items: value }
  if (HashSet.isHashSet(value)) return { name: "HashSet", items: value }
  if (BigDecimal.isBigDecimal(value)) return { name: "BigDecimal", items: [value.value, value.scale] }
  return undefined
}

/** A key consists of what the value does, except where equal values may differ inside. */
export const keyParts = (key: object, valueParts: (value: object) => ValueParts | undefined): KeyParts | undefined => {
  if (Redacted.isRedacted(key)) return { name: "Redacted", items: [Redacted.value(key)], secret: true }
  const parts = valueParts(BigDecimal.isBigDecimal(key) ? BigDecimal.normalize(key) : key)
  return parts?.name === "HashMap" || parts?.name === "HashSet" ? { ...parts, unordered: true } : parts
}

/** A `Redacted` keeps its value where no property shows it. */
export const HEAP_ESTIMATE: HeapEstimate = {
  reveal: (value) => {
    try {
      return Redacted.isRedacted(value) ? Redacted.value(value) : undefined
    } catch {
      // It has been wiped.
      return undefined
    }
  }
}
