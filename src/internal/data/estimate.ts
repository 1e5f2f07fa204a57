/**
 * Estimates the heap that a value holds, after the layout of 64-bit V8. Each object counts once, however often it is
 * reached. Strings have no identity to go by, so a long one counts each time: the estimate errs upwards.
 */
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

/** What an entry takes in the table, beyond its key and value. */
const ENTRY = 96

const NEEDS_TWO_BYTES = /[\u0100-\uffff]/

const stringBytes = (text: string): number =>
  HEADER + POINTER * Math.ceil((NEEDS_TWO_BYTES.test(text) ? 2 * text.length : text.length) / POINTER)

export const estimateEntryBytes = (id: string | number, value: unknown): number =>
  ENTRY + estimateBytes(id) + estimateBytes(value)

export const estimateBytes = (root: unknown): number => {
  if (typeof root === "string") return stringBytes(root)
  const seen = new Set<unknown>()
  const pending: Array<unknown> = [root]
  let bytes = 0
  while (pending.length > 0) {
    const value = pending.pop()
    if (seen.has(value)) continue
    if (typeof value === "string") {
      if (value.length <= MAX_SHARED_STRING) seen.add(value)
      bytes += stringBytes(value)
    } else if (typeof value === "number") {
      if ((value | 0) !== value) bytes += HEADER
    } else if (typeof value === "bigint") {
      bytes += HEADER + Math.ceil(value.toString(16).length / 2)
    } else if (typeof value === "function" || (typeof value === "object" && value !== null)) {
      seen.add(value)
      bytes += ownBytes(value, pending)
    }
  }
  return bytes
}

/** The object alone. What it refers to is added to `pending`. */
const ownBytes = (value: object, pending: Array<unknown>): number => {
  if (typeof value === "function" || value instanceof Date) return OPAQUE
  if (value instanceof ArrayBuffer) return BUFFER + value.byteLength
  if (ArrayBuffer.isView(value)) return BUFFER + VIEW + value.byteLength
  if (Array.isArray(value)) {
    // An array of nothing but numbers holds them unboxed.
    if (value.some((item) => typeof item !== "number")) for (const item of value) pending.push(item)
    return ARRAY + POINTER * value.length
  }
  if (value instanceof Map || value instanceof Set) {
    for (const item of value.values()) pending.push(item)
    if (value instanceof Map) for (const key of value.keys()) pending.push(key)
    return COLLECTION + COLLECTION_ENTRY * value.size
  }
  const names = Object.getOwnPropertyNames(value)
  const isDictionary = names.length > MAX_FAST_PROPERTIES
  for (const name of names) {
    // Through the descriptor, so that no getter runs.
    pending.push(Object.getOwnPropertyDescriptor(value, name)?.value)
    if (isDictionary) pending.push(name)
  }
  return HEADER + POINTER + names.length * (isDictionary ? DICTIONARY_ENTRY : POINTER)
}
