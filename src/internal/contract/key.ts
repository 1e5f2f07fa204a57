/**
 * Turns a key into an id: a string or number that is equal for equal keys and different for different ones.
 *
 * Ordinary strings, and numbers other than `NaN`, are their own ids, so a hit encodes nothing. Every other key is
 * written as canonical text behind a NUL, which no ordinary string starts with. That text is part of the stored
 * format: it cannot change.
 */
import { sha256 } from "@noble/hashes/sha2.js"
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js"
import type { Id } from "../data/entry.js"
import { describeEffectData, isStructural } from "../runtime/effectData.js"

export type { Id }

/** Longer ids are hashed: V8 hashes very long strings by length alone, and ids stay in memory. */
const MAX_ID_LENGTH = 1024
const MAX_KEY_SIZE = 1024 * 1024
const MAX_KEY_DEPTH = 64

export class InvalidKey extends Error {}

export const sha256Hex = (text: string): string => bytesToHex(sha256(utf8ToBytes(text)))

export const isOwnId = (key: unknown): key is Id =>
  typeof key === "string"
    ? key.length <= MAX_ID_LENGTH && key.charCodeAt(0) !== 0
    : typeof key === "number" && !Number.isNaN(key)

/** Throws `InvalidKey`. */
export const keyId = (key: unknown): Id => {
  if (isOwnId(key)) return key
  const text = new KeyWriter().write(key)
  return text.length > MAX_ID_LENGTH ? `\0#${sha256Hex(text)}` : `\0${text}`
}

export const className = (value: object): string => Object.getPrototypeOf(value)?.constructor?.name || "a class"

class KeyWriter {
  private readonly ancestors: Array<object> = []
  private size = 0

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
    if (Array.isArray(key)) return `[${this.each(key).join()}]`
    const prototype = Object.getPrototypeOf(key)
    if (prototype === Object.prototype || prototype === null) return this.fields(key)
    if (prototype === Date.prototype) return `Date(${this.write((key as Date).getTime())})`
    if (prototype === URL.prototype) return `URL(${this.write((key as URL).href)})`
    if (prototype === Map.prototype) return `Map(${this.unordered(key as Map<unknown, unknown>)})`
    if (prototype === Set.prototype) return `Set(${this.unordered(key as Set<unknown>)})`
    if (key instanceof Uint8Array) {
      this.spend(Math.max(0, key.length - 1))
      return `Bytes(${key.length > 32 ? `#${bytesToHex(sha256(key))}` : bytesToHex(key)})`
    }
    if (isStructural(key)) {
      const { identifier } = key.constructor as { identifier?: unknown }
      return typeof identifier === "string" ? `Class(${this.write(identifier)},${this.fields(key)})` : this.fields(key)
    }
    const data = describeEffectData(key)
    if (data === undefined) {
      throw new InvalidKey(`an instance of ${className(key)} cannot be part of a key; use plain data or Data.Class`)
    }
    const content = data.unordered ? this.unordered(data.items) : this.each(data.items).join()
    return `${data.name}(${data.secret ? sha256Hex(content) : content})`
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
    for (const symbol of Object.getOwnPropertySymbols(key)) {
      if (Object.prototype.propertyIsEnumerable.call(key, symbol)) this.write(symbol)
    }
    const fields = Object.keys(key)
      .sort()
      .map((name) => `${this.write(name)}:${this.write((key as Record<string, unknown>)[name])}`)
    return `{${fields.join()}}`
  }
}
