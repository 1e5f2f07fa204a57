/**
 * Values in format 1, which can hold any of them: a JSON list of a value's parts, with the value itself first. A part
 * refers to others by their positions, so shared references and cycles need nothing special.
 *
 * It is the format of the library devalue, with which the first releases read it. Building the list and writing it
 * with one `JSON.stringify` is several times as fast as that library.
 */
import { isIndex, isList } from "../../data/builtIns.js"
import { asList, malformed, NotData, reduce, revive } from "./valueTypes.js"

/** These stand in the place of a position. */
const UNDEFINED = -1
const HOLE = -2
const NAN = -3
const INFINITY = -4
const NEGATIVE_INFINITY = -5
const NEGATIVE_ZERO = -6
/** Starts an array that lists only the items it has. */
const SPARSE = -7

const CONSTANTS = /* @__PURE__ */ new Map<unknown, unknown>([
  [UNDEFINED, undefined],
  [NAN, Number.NaN],
  [INFINITY, Infinity],
  [NEGATIVE_INFINITY, -Infinity],
  [NEGATIVE_ZERO, -0]
])

/** Stands for a value that can only be made once its content is, while that content is written or read. */
const UNFINISHED = Symbol()

type Fields = Record<string, unknown>

class FlatWriter {
  readonly parts: Array<unknown> = []
  private readonly positions = new Map<unknown, number>()

  add(value: unknown): number {
    if (value === undefined) return UNDEFINED
    if (typeof value === "number") {
      if (!Number.isFinite(value)) return Number.isNaN(value) ? NAN : value > 0 ? INFINITY : NEGATIVE_INFINITY
      if (Object.is(value, -0)) return NEGATIVE_ZERO
    }
    const known = this.positions.get(value)
    if (known !== undefined) {
      if (this.parts[known] === UNFINISHED) throw new NotData("a cycle that cannot be rebuilt")
      return known
    }
    if (typeof value === "function" || typeof value === "symbol") throw new NotData(`a ${typeof value}`)
    const position = this.parts.push(value) - 1
    this.positions.set(value, position)
    if (typeof value === "bigint") this.parts[position] = ["BigInt", `${value}`]
    else if (typeof value === "object" && value !== null) this.parts[position] = this.partOf(value, position)
    return position
  }

  private partOf(value: object, position: number): unknown {
    const reduced = reduce(value)
    if (reduced === undefined) return Array.isArray(value) ? this.array(value) : this.object(value as Fields)
    const [type, content] = reduced
    if (typeof content === "string") return reduced
    if (type === "Map" || type === "Set") return this.addItems([type], content as Array<unknown>)
    this.parts[position] = UNFINISHED
    return [type, this.add(content)]
  }

  private addItems(part: Array<unknown>, items: ReadonlyArray<unknown>): Array<unknown> {
    for (let at = 0; at < items.length; at++) part.push(this.add(items[at]))
    return part
  }

  private array(array: Array<unknown>): Array<unknown> {
    if (isList(array)) return this.addItems([], array)
    const names = Object.keys(array)
    const part: Array<unknown> = [names.every(isIndex) ? SPARSE : "Array", array.length]
    for (const name of names) part.push(isIndex(name) ? Number(name) : name, this.add(array[name as never]))
    return part
  }

  private object(object: Fields): unknown {
    const names = Object.keys(object)
    if (Object.getPrototypeOf(object) === null)
      return ["null", ...names.flatMap((name) => [name, this.add(object[name])])]
    // A copy has the object's shape already, which is faster to fill and to write than one that is built up.
    const part = { ...object }
    for (const name of names) part[name] = this.add(part[name])
    return part
  }
}

/** Throws `NotData`, and a `RangeError` for what is too deep or too long. */
export const writeFlat = (value: unknown): string => {
  const writer = new FlatWriter()
  const position = writer.add(value)
  return position < 0 ? `${position}` : JSON.stringify(writer.parts)
}

/** Plain objects and arrays are filled in where `JSON.parse` made them. */
class FlatReader {
  /** By position, the objects that have been made. */
  private readonly made: Array<unknown>

  constructor(private readonly parts: ReadonlyArray<unknown>) {
    this.made = new Array(parts.length)
  }

  valueAt(position: unknown): unknown {
    const part = typeof position === "number" && position >= 0 ? this.parts[position] : undefined
    if (part === undefined) return CONSTANTS.has(position) ? CONSTANTS.get(position) : malformed()
    if (typeof part !== "object" || part === null) return part
    const at = position as number
    const made = this.made[at]
    if (made !== undefined) return made === UNFINISHED ? malformed() : made
    if (!Array.isArray(part)) return this.object(this.begin(at, part as Fields))
    return typeof part[0] === "string" || part[0] === SPARSE ? this.typed(at, part) : this.list(this.begin(at, part))
  }

  /** An object is known before its content is read, so that the content can refer to it. */
  private begin<A>(position: number, value: A): A {
    this.made[position] = value
    return value
  }

  private object(object: Fields): Fields {
    for (const name of Object.keys(object))
      object[name] = name === "__proto__" ? malformed() : this.valueAt(object[name])
    return object
  }

  private list(list: Array<unknown>): Array<unknown> {
    for (let at = 0; at < list.length; at++) {
      if (list[at] === HOLE) delete list[at]
      else list[at] = this.valueAt(list[at])
    }
    return list
  }

  private typed(position: number, part: Array<unknown>): unknown {
    switch (part[0]) {
      case "Set": {
        const set = this.begin(position, new Set())
        for (let at = 1; at < part.length; at++) set.add(this.valueAt(part[at]))
        return set
      }
      case "Map": {
        const map = this.begin(position, new Map())
        for (let at = 1; at < part.length; at += 2) map.set(this.valueAt(part[at]), this.valueAt(part[at + 1]))
        return map
      }
      case "null":
        return this.fill(this.begin(position, Object.create(null)), part, 1)
      case "Array":
      case SPARSE:
        return withLength(this.fill(this.begin(position, []), part, 2), part[1])
      default: {
        if (typeof part[1] === "string") return this.begin(position, revive(part[0], part[1]))
        // Content belongs to one value. If many could share it, a short text could take very long to read.
        if (this.made[part[1] as number] !== undefined) malformed()
        this.made[position] = UNFINISHED
        const content = this.valueAt(part[1])
        const isWhole = !Array.isArray(content) || content === this.parts[part[1] as number]
        return this.begin(position, isWhole ? revive(part[0], content) : malformed())
      }
    }
  }

  /** From `start` on, the part has names or indexes, each followed by a position. */
  private fill<A extends object>(target: A, part: Array<unknown>, start: number): A {
    for (let at = start; at < part.length; at += 2) {
      const name = part[at]
      if (typeof name !== "string" && typeof name !== "number") return malformed()
      const value = this.valueAt(part[at + 1])
      if (name in target)
        Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true })
      else (target as Fields)[name] = value
    }
    return target
  }
}

/** Setting `length` could make room for millions of items that are not there, whereas an item far out does not. */
const withLength = (array: Array<unknown>, length: unknown): Array<unknown> => {
  if (typeof length !== "number" || length < array.length || length >>> 0 !== length) return malformed()
  if (length > array.length) {
    array[length - 1] = undefined
    delete array[length - 1]
  }
  return array
}

/** Throws on text that is not in this format. */
export const readFlat = (text: string): unknown => {
  // Text is a list of one string. Without an escape it needs no parser.
  if (text.startsWith('["') && text.endsWith('"]') && !text.includes("\\")) return text.slice(2, -2)
  const parts: unknown = JSON.parse(text)
  return typeof parts === "number" ? new FlatReader([]).valueAt(parts) : new FlatReader(asList(parts)).valueAt(0)
}
