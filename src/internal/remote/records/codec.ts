/** The rule of Values: data leaves the process and comes back as it was, and nothing else leaves. */
import * as devalue from "devalue"
import * as Redacted from "effect/Redacted"
import { builtInName, bytesOf, describeInstance, enumerableSymbols, TYPED_ARRAYS } from "../../data/builtIns.js"
import { VALUE_MAKERS, valueParts } from "../../runtime/effectData.js"

/** Its message says what was met, and quotes nothing of the value. */
export class NotData extends Error {
  /** What to do about it, where a schema is not the answer. */
  mend: string | undefined
}

/** What devalue brings back by itself. It knows more types than these, and takes a subclass for its base. */
const LEFT_TO_DEVALUE = new Set<string | undefined>(["Array", "Date", "Map", "Set", "URL", "ArrayBuffer"])

const isBuffer = (value: object): boolean =>
  typeof Buffer === "function" && Object.getPrototypeOf(value) === Buffer.prototype

/** A copy, so that the rest of the buffer behind a view stays out. */
const copyOf = (view: object): ArrayBuffer => bytesOf(view as ArrayBufferView).slice().buffer

const refuse = (value: object): NotData =>
  Redacted.isRedacted(value)
    ? Object.assign(new NotData("a Redacted"), { mend: "keep secrets out of a shared store" })
    : new NotData(describeInstance(value))

/** The name of one of our own types, and what to write for it. The names are part of the stored format. */
type Reduced = readonly [name: string, payload: ArrayBuffer | Array<unknown>]

const reduce = (value: object): Reduced | undefined => {
  const name = builtInName(value)
  if (LEFT_TO_DEVALUE.has(name)) return undefined
  // JSON may have a property of this name, which devalue refuses.
  if (name === "Object" && !Object.hasOwn(value, "__proto__")) return undefined
  if (name === "Uint8Array") return ["Bytes", copyOf(value)]
  if (TYPED_ARRAYS.has(name) || name === "DataView") return ["View", [name, copyOf(value)]]
  if (isBuffer(value)) return ["Buffer", copyOf(value)]
  const parts = name === "Object" ? { name: "Entries", items: Object.entries(value) } : valueParts(value)
  if (parts === undefined) throw refuse(value)
  const hasFields = parts.name === "Entries" || parts.name === "Struct"
  if (hasFields && enumerableSymbols(value).length > 0) throw new NotData("an object that is not plain")
  // Effect's types share one name, since devalue tries every name on every part of a value.
  return parts.name === "Entries" ? ["Entries", [...parts.items]] : ["Effect", [parts.name, ...parts.items]]
}

/** One value's way through devalue, which offers each part to the reducers in their order until one takes it. */
class Writer {
  /** Whether the value has a part that can only be made once its items are. */
  hasContainers = false
  private reduced: Reduced | undefined

  readonly reducers = {
    Buffer: (value: unknown) => {
      if (typeof value === "function" || typeof value === "symbol") throw new NotData(`a ${typeof value}`)
      this.reduced = typeof value === "object" && value !== null ? reduce(value) : undefined
      return this.take("Buffer")
    },
    Bytes: () => this.take("Bytes"),
    View: () => this.take("View"),
    Entries: () => this.take("Entries"),
    Effect: () => this.take("Effect")
  }

  private take(name: string): unknown {
    if (this.reduced?.[0] !== name) return false
    this.hasContainers ||= name === "Entries" || name === "Effect"
    return this.reduced[1]
  }
}

/** When a container is met again inside itself, devalue hands over its items before they are all there. */
const whole = <A extends Array<unknown>>(items: A): A => {
  if (!(items.length - 1 in items)) throw new NotData("a cycle that cannot be rebuilt")
  return items
}

const REVIVERS = {
  Buffer: (buffer: ArrayBuffer) => (typeof Buffer === "function" ? Buffer.from(buffer) : new Uint8Array(buffer)),
  Bytes: (buffer: ArrayBuffer) => new Uint8Array(buffer),
  View: ([name, buffer]: [string, unknown]) => {
    const isView = (TYPED_ARRAYS.has(name) || name === "DataView") && builtInName(Object(buffer)) === "ArrayBuffer"
    if (!isView) throw new TypeError("not a view")
    return new (Reflect.get(globalThis, name))(buffer)
  },
  Entries: (entries: Array<[string, unknown]>) => Object.fromEntries(whole(entries)),
  Effect: (payload: [keyof typeof VALUE_MAKERS, ...Array<unknown>]) => {
    const [name, ...items] = whole(payload)
    if (!Object.hasOwn(VALUE_MAKERS, name)) throw new TypeError("not a known type")
    return VALUE_MAKERS[name](items as never)
  }
}

/** Throws `NotData`. */
export const encodeValue = (value: unknown): string => {
  try {
    const writer = new Writer()
    const text = devalue.stringify(value, writer.reducers)
    // Only reading shows a cycle through a container, which would otherwise be stored and miss for ever.
    if (writer.hasContainers) decodeValue(text)
    return text
  } catch (cause) {
    if (cause instanceof NotData) throw cause
    const what =
      cause instanceof RangeError ? "more depth or length than can be encoded" : "an object that is not plain"
    throw new NotData(what, { cause })
  }
}

/** Throws on text that `encodeValue` did not write, and on a value that this major of Effect does not have. */
export const decodeValue = (text: string): unknown => {
  if (!text.startsWith('["')) return devalue.parse(text, REVIVERS)
  // Text is an array of one string, and needs none of the codec's setting up. Without an escape it needs no parser.
  return text.includes("\\") || !text.endsWith('"]') ? JSON.parse(text)[0] : text.slice(2, -2)
}
