/**
 * Estimates the heap that values hold, after the layout of 64-bit V8. Each object counts once, however often it is
 * reached. Strings have no identity to go by, so a long one counts each time: the estimate errs upwards. Each string
 * that is met is detached from any that it was cut from, which makes its length its true size.
 */
import { builtInName } from "./builtIns.js"
import { copyOf, detachInPlace, isBetterCopied } from "./strings.js"

const POINTER = 8
const HEADER = 16
/** An array is an object and a backing store. */
const ARRAY = 48
const COLLECTION = 180
const COLLECTION_ENTRY = 40
const BUFFER = 96
const VIEW = 96
const OPAQUE = 96
/** An object with more properties than this is a hash table, whose property names no other object shares. */
const MAX_FAST_PROPERTIES = 128
const DICTIONARY_ENTRY = 48
/** Parsers and literals share one copy of strings this short. */
const MAX_SHARED_STRING = 10

const NEEDS_TWO_BYTES = /[\u0100-\uffff]/

export const stringBytes = (text: string): number =>
  HEADER + POINTER * Math.ceil((NEEDS_TWO_BYTES.test(text) ? 2 * text.length : text.length) / POINTER)

/** Gives what an object holds where no property shows it, or `undefined`. */
export type Reveal = (value: object) => unknown

export class Estimate {
  bytes = 0
  /** Whether something was left out. */
  isPartial = false
  /** Those of which a view shows only a part. They are not in `bytes`. */
  readonly buffers = new Set<ArrayBufferLike>()
  private readonly seen = new Set<unknown>()
  private readonly pending: Array<object> = []

  /** Whatever would take the count past `limit` is left out, and left alone. */
  constructor(
    private readonly reveal?: Reveal,
    private readonly limit = Infinity
  ) {}

  /** Counts `root` and all that it reaches. */
  add(root: unknown): this {
    this.meet(root)
    while (this.pending.length > 0 && this.hasRoomFor(0)) {
      const own = this.open(this.pending.pop() as object)
      this.bytes += own
    }
    return this
  }

  /** Counts a long string whose place can take an equal one, and gives that. No program can tell the two apart. */
  addReplaceable(text: string): string {
    if (!this.hasRoomFor(text.length)) return text
    const equal = copyOf(text)
    this.bytes += stringBytes(equal)
    return equal
  }

  private hasRoomFor(bytes: number): boolean {
    this.isPartial ||= this.bytes + bytes > this.limit
    return this.bytes + bytes <= this.limit
  }

  private meet(value: unknown): void {
    if (typeof value === "string") {
      if (!this.hasRoomFor(value.length)) return
      if (value.length > MAX_SHARED_STRING) detachInPlace(value)
      else if (this.seen.has(value)) return
      else this.seen.add(value)
      this.bytes += stringBytes(value)
    } else if (typeof value === "number") {
      if ((value | 0) !== value) this.bytes += HEADER
    } else if (typeof value === "bigint") {
      this.bytes += HEADER + Math.ceil(value.toString(16).length / 2)
    } else if (
      (typeof value === "function" || (typeof value === "object" && value !== null)) &&
      !this.seen.has(value)
    ) {
      this.seen.add(value)
      this.pending.push(value)
    }
  }

  /** Meets what the object refers to, and gives the size of the object alone. */
  private open(value: object): number {
    if (typeof value === "function") return OPAQUE
    if (Array.isArray(value)) return this.openArray(value)
    const name = builtInName(value)
    if (name === "Object") return this.openFields(value)
    if (name === "Date") return OPAQUE
    if (name === "ArrayBuffer" || name === "SharedArrayBuffer") return BUFFER + (value as ArrayBuffer).byteLength
    if (ArrayBuffer.isView(value)) {
      if (value.byteLength === value.buffer.byteLength) this.meet(value.buffer)
      else this.buffers.add(value.buffer)
      return VIEW
    }
    return this.openInsides(value, name) + this.openFields(value)
  }

  private openArray(array: Array<unknown>): number {
    if (!this.hasRoomFor(array.length)) return 0
    const items = Object.values(array)
    const isDense = items.length === array.length
    // An array of nothing but numbers holds them unboxed.
    if (isDense && items.length > 0 && items.every((item) => typeof item === "number")) {
      return ARRAY + POINTER * array.length
    }
    // A sparse array has few of its items. A driver's rows may have their statement and columns in hidden properties.
    const hasOnlyItems = isDense && Reflect.ownKeys(array).length === array.length + 1
    if (!hasOnlyItems || items.some(isLongString)) return ARRAY + this.openFields(array)
    for (const item of items) this.meet(item)
    return ARRAY + POINTER * array.length
  }

  /** What built-in objects hold other than in properties. */
  private openInsides(value: object, name: string | undefined): number {
    if (name === "Map" || value instanceof Map) {
      const map = value as Map<unknown, unknown>
      if (!this.hasRoomFor(map.size)) return 0
      map.forEach((item, key) => {
        this.meet(key)
        if (name === "Map" && isLongString(item)) map.set(key, this.addReplaceable(item))
        else this.meet(item)
      })
      return COLLECTION + COLLECTION_ENTRY * map.size
    }
    if (name === "Set" || value instanceof Set) {
      const set = value as Set<unknown>
      if (!this.hasRoomFor(set.size)) return 0
      for (const item of set) this.meet(item)
      return COLLECTION + COLLECTION_ENTRY * set.size
    }
    if (typeof Blob === "function" && value instanceof Blob) return OPAQUE + value.size
    if (value instanceof URL) this.meet(value.href)
    else if (name === "RegExp") this.meet((value as RegExp).source)
    else if (name === "String") this.meet(value.valueOf())
    else if (value instanceof URLSearchParams) this.meet([...value].flat())
    else this.meet(this.reveal?.(value))
    return 0
  }

  private openFields(value: object): number {
    const names = Reflect.ownKeys(value)
    const isDictionary = names.length > MAX_FAST_PROPERTIES
    for (const name of names) {
      // Through the descriptor, so that no getter runs.
      const field = Object.getOwnPropertyDescriptor(value, name)
      if (field?.writable && isLongString(field.value)) {
        Reflect.defineProperty(value, name, { value: this.addReplaceable(field.value) })
      } else this.meet(field?.value)
      if (isDictionary) this.meet(name)
    }
    return HEADER + POINTER + names.length * (isDictionary ? DICTIONARY_ENTRY : POINTER)
  }
}

export const isLongString = (value: unknown): value is string => typeof value === "string" && isBetterCopied(value)
