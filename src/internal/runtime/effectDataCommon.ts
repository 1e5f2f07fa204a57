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

type ValueName = keyof typeof COMMON_MAKERS | OwnValueName
type OwnValueName = "Left" | "Right" | "List" | "Struct" | "Tuple" | "Duration" | "DateTime"

/** Each makes a value from its items, and throws if this major of Effect has no such value. */
export type OwnMakers = Readonly<Record<OwnValueName, (items: never) => unknown>>

export const COMMON_MAKERS = {
  Some: ([value]: [unknown]): unknown => Option.some(value),
  None: (): unknown => Option.none(),
  Chunk: (items: Array<unknown>): unknown => Chunk.fromIterable(items),
  HashMap: (pairs: Array<[unknown, unknown]>): unknown => HashMap.fromIterable(pairs),
  HashSet: (items: Array<unknown>): unknown => HashSet.fromIterable(items),
  BigDecimal: ([value, scale]: [unknown, unknown]): unknown => {
    if (typeof value !== "bigint" || typeof scale !== "number") throw new TypeError("not a decimal")
    return BigDecimal.make(value, scale)
  }
}

const TYPE_NAMES = ["Chunk", "HashMap", "HashSet", "BigDecimal", "DateTime"] as const

const TYPE_IDS = TYPE_NAMES.map((name) => ({
  name,
  onEffect3: Symbol.for(`effect/${name}`),
  onEffect4: `~effect/${name}`
}))

/**
 * Which of these types a value has, by the property that Effect's own guards look for. Calling the guards would put
 * five modules in every program's bundle. If Effect renamed one, its values would be refused, and never mistaken.
 */
export const typeNameOf = (value: object): (typeof TYPE_NAMES)[number] | undefined =>
  TYPE_IDS.find(({ onEffect3, onEffect4 }) => onEffect4 in value || onEffect3 in value)?.name

export const commonValueParts = (value: object): ValueParts | undefined => {
  if (Option.isOption(value)) return { name: value._tag, items: Option.toArray(value) }
  const name = typeNameOf(value)
  if (name === "Chunk" || name === "HashMap" || name === "HashSet") return { name, items: value as Iterable<unknown> }
  const decimal = value as BigDecimal.BigDecimal
  return name === "BigDecimal" ? { name, items: [decimal.value, decimal.scale] } : undefined
}

/** Equal decimals have the same digits once the zeros at their end are gone. */
const withoutZeros = ({ value, scale }: BigDecimal.BigDecimal): Array<unknown> => {
  const digits = `${value}`
  let end = digits.length
  while (digits[end - 1] === "0") end--
  return end === 0 ? [0n, 0] : [BigInt(digits.slice(0, end)), scale - digits.length + end]
}

/** A key consists of what the value does, except where equal values may differ inside. */
export const keyParts = (key: object, valueParts: (value: object) => ValueParts | undefined): KeyParts | undefined => {
  if (Redacted.isRedacted(key)) return { name: "Redacted", items: [Redacted.value(key)], secret: true }
  const parts = valueParts(key)
  if (parts?.name === "BigDecimal") return { ...parts, items: withoutZeros(key as BigDecimal.BigDecimal) }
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
