/** The rule of Values: plain data leaves the process and comes back exactly as it was, and nothing else leaves. */
import * as devalue from "devalue"
import { className } from "../contract/key.js"

class NotPlainData extends Error {}

const PLAIN_PROTOTYPES = new Set<unknown>([
  null,
  Object.prototype,
  Array.prototype,
  Date.prototype,
  Map.prototype,
  Set.prototype,
  Uint8Array.prototype
])

const isBuffer = (value: unknown): value is Uint8Array =>
  typeof Buffer === "function" && Buffer.isBuffer(value) && Object.getPrototypeOf(value) === Buffer.prototype

/** What the codec is to do differently. The names are part of the stored format. */
const makeReducers = (): Record<string, (value: unknown) => unknown> => {
  const buffers = new Set<unknown>()
  // A copy, because the codec would write out the whole buffer behind a view.
  const bytesOf = (view: Uint8Array): ArrayBuffer => {
    const { buffer } = new Uint8Array(view)
    buffers.add(buffer)
    return buffer
  }
  return {
    Buffer: (value) => isBuffer(value) && bytesOf(value),
    // The codec takes a subclass for its base, and knows more types than we promise to bring back.
    Refuse: (value) => {
      if (typeof value === "function" || typeof value === "symbol") throw new NotPlainData(`a ${typeof value}`)
      if (typeof value !== "object" || value === null || buffers.has(value)) return false
      if (PLAIN_PROTOTYPES.has(Object.getPrototypeOf(value))) return false
      throw new NotPlainData(`an instance of ${className(value)}`)
    },
    Bytes: (value) => value instanceof Uint8Array && bytesOf(value),
    // JSON may have a property of this name, which the codec refuses.
    Entries: (value) =>
      typeof value === "object" && value !== null && Object.hasOwn(value, "__proto__") && Object.entries(value)
  }
}

const REVIVERS = {
  Buffer: (buffer: ArrayBuffer) => (typeof Buffer === "function" ? Buffer.from(buffer) : new Uint8Array(buffer)),
  Bytes: (buffer: ArrayBuffer) => new Uint8Array(buffer),
  Entries: (entries: Array<[string, unknown]>) => Object.fromEntries(entries)
}

/** Throws `NotPlainData`, whose message says what was met and quotes nothing of the value. */
export const encodeValue = (value: unknown): string => {
  try {
    return devalue.stringify(value, makeReducers())
  } catch (cause) {
    if (cause instanceof NotPlainData) throw cause
    const what =
      cause instanceof RangeError ? "more depth or length than can be encoded" : "an object that is not plain"
    throw new NotPlainData(what, { cause })
  }
}

/** Throws on text that `encodeValue` did not write. */
export const decodeValue = (text: string): unknown => {
  if (!text.startsWith('["')) return devalue.parse(text, REVIVERS)
  // Text is an array of one string, and needs none of the codec's setting up. Without an escape it needs no parser.
  return text.includes("\\") || !text.endsWith('"]') ? JSON.parse(text)[0] : text.slice(2, -2)
}
