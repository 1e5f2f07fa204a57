/** The canonical text of a key: equal for equal keys, and for no others. It is part of the stored format. */

import { builtInName, bytesOf, describeInstance, enumerableSymbols, namedProperties, TYPED_ARRAYS } from "./builtIns.js"
import { toHex } from "./hex.js"
import { sha256Hex } from "./sha256.js"

const MAX_KEY_SIZE = 1024 * 1024
const MAX_KEY_DEPTH = 64

export class InvalidKey extends Error {}

/** What a data type consists of. It is written as `name(items)`. */
export interface KeyParts {
  readonly name: string
  readonly items: Iterable<unknown>
  readonly unordered?: boolean
  /** Only a hash of the items is written. */
  readonly secret?: boolean
}

/** The types beyond the language's own that a key may hold. */
export interface KeyTypes {
  /** Whether an instance is nothing but its fields, and its class's `identifier` if there is one. */
  isStructural(value: object): boolean
  describe(value: object): KeyParts | undefined
}

/** Throws `InvalidKey`. */
export const keyText = (key: unknown, types: KeyTypes): string => new KeyWriter(types).write(key)

class KeyWriter {
  private readonly ancestors: Array<object> = []
  private size = 0

  constructor(private readonly types: KeyTypes) {}

  write(key: unknown): string {
    switch (typeof key) {
      case "string":
        this.spend(key.length || 1)
        // JSON escapes lone surrogates, which UTF-8 would turn into one and the same character.
        return JSON.stringify(key)
      case "function":
      case "symbol":
        throw new InvalidKey(`a ${typeof key} cannot be part of a key; use a string or plain data`)
      case "bigint":
        return this.scalar(`${key.toString(16)}n`)
      case "object":
        return key === null ? this.scalar("null") : this.nested(key)
      default:
        return this.scalar(String(key))
    }
  }

  private spend(size: number): void {
    this.size += size
    if (this.size > MAX_KEY_SIZE) throw new InvalidKey("the key is over 1 MiB; key on an id or a digest")
  }

  private scalar(text: string): string {
    this.spend(text.length)
    return text
  }

  private nested(key: object): string {
    if (this.ancestors.includes(key)) throw new InvalidKey("the key is cyclic; key on an id")
    if (this.ancestors.length === MAX_KEY_DEPTH) throw new InvalidKey(`the key is deeper than ${MAX_KEY_DEPTH} levels`)
    this.spend(1)
    this.ancestors.push(key)
    const text = this.object(key)
    this.ancestors.pop()
    return text
  }

  private object(key: object): string {
    if (Array.isArray(key)) return this.array(key)
    const name = builtInName(key)
    if (name === "Object") return this.fields(key)
    if (name === "Date") return `Date(${this.write((key as Date).getTime())})`
    if (name === "URL") return `URL(${this.write((key as URL).href)})`
    if (name === "Map" || name === "Set") return `${name}(${this.unordered(key as Iterable<unknown>)})`
    if (name === "Uint8Array" || key instanceof Uint8Array) return `Bytes(${this.bytes(key as Uint8Array)})`
    if (TYPED_ARRAYS.has(name) || name === "ArrayBuffer" || name === "DataView") {
      return `${name}(${this.bytes(key as ArrayBufferView)})`
    }
    if (this.types.isStructural(key)) {
      const { identifier } = Object.getPrototypeOf(key).constructor
      return typeof identifier === "string" ? `Class(${this.write(identifier)},${this.fields(key)})` : this.fields(key)
    }
    const data = this.types.describe(key)
    if (data === undefined) {
      throw new InvalidKey(`${describeInstance(key)} cannot be part of a key; use plain data or Data.Class`)
    }
    const content = data.unordered ? this.unordered(data.items) : this.each(data.items).join()
    return `${data.name}(${data.secret ? sha256Hex(content) : content})`
  }

  private array(key: ReadonlyArray<unknown>): string {
    const items = `[${this.each(key).join()}]`
    const names = namedProperties(key)
    return names.length === 0 ? items : items + this.named(key, names)
  }

  private bytes(source: ArrayBufferView | ArrayBuffer): string {
    const bytes = bytesOf(source)
    this.spend(Math.max(0, bytes.length - 1))
    return bytes.length > 32 ? `#${sha256Hex(bytes)}` : toHex(bytes)
  }

  private each(items: Iterable<unknown>): Array<string> {
    const texts: Array<string> = []
    for (const item of items) texts.push(this.write(item))
    return texts
  }

  private unordered(items: Iterable<unknown>): string {
    return this.each(items).sort().join()
  }

  private fields(key: object): string {
    for (const symbol of enumerableSymbols(key)) this.write(symbol)
    return this.named(key, Object.keys(key))
  }

  private named(key: object, names: Array<string>): string {
    const fields = names
      .sort()
      .map((name) => `${this.write(name)}:${this.write((key as Record<string, unknown>)[name])}`)
    return `{${fields.join()}}`
  }
}
