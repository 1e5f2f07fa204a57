/**
 * The rule of Values: data leaves the process and comes back as it was, and nothing else leaves. This file says which
 * objects are data, and what each is made of. Its names are part of both stored formats.
 */
import * as Redacted from "effect/Redacted"
import { fromBase64, toBase64 } from "../../data/base64.js"
import { builtInName, bytesOf, describeInstance, enumerableSymbols, TYPED_ARRAYS } from "../../data/builtIns.js"
import { OWN_MAKERS, valueParts } from "../../runtime/effectData.js"
import { COMMON_MAKERS } from "../../runtime/effectDataCommon.js"

/** Its message says what was met, and quotes nothing of the value. */
export class NotData extends Error {
  /** What to do about it, where a schema is not the answer. */
  mend: string | undefined
}

/** The name of a type that JSON lacks, and the simpler data that a value of it is made from. */
export type Reduced = readonly [type: string, content: string | ArrayBuffer | Array<unknown>]

const isBuffer = (value: object): boolean =>
  typeof Buffer === "function" && Object.getPrototypeOf(value) === Buffer.prototype

const isViewName = (name: unknown): name is string => TYPED_ARRAYS.has(name as string) || name === "DataView"

/** Without the rest of the buffer behind the view. */
const bufferOf = (view: object): ArrayBuffer => bytesOf(view as ArrayBufferView).slice().buffer

const requireNoSymbols = (value: object): void => {
  if (enumerableSymbols(value).length > 0) throw new NotData("an object that is not plain")
}

const reduceEffectData = (value: object): Reduced => {
  if (Redacted.isRedacted(value)) {
    throw Object.assign(new NotData("a Redacted"), { mend: "keep secrets out of a shared store" })
  }
  const parts = valueParts(value)
  if (parts === undefined) throw new NotData(describeInstance(value))
  if (parts.name === "Struct") requireNoSymbols(value)
  return ["Effect", [parts.name, ...parts.items]]
}

/** `undefined` for a plain object or an array. Throws `NotData`. */
export const reduce = (value: object): Reduced | undefined => {
  const name = builtInName(value)
  switch (name) {
    case "Object":
      requireNoSymbols(value)
      // JSON may have a property of this name, which no reader should have to assign.
      return Object.hasOwn(value, "__proto__") ? ["Entries", Object.entries(value)] : undefined
    case "Array":
      return Array.isArray(value) ? undefined : reduceEffectData(value)
    case "Date":
      return [name, Number.isNaN((value as Date).getTime()) ? "" : (value as Date).toISOString()]
    case "URL":
      return [name, (value as URL).href]
    case "ArrayBuffer":
      return [name, toBase64(bytesOf(value as ArrayBuffer))]
    case "Map":
      return [name, [...(value as Map<unknown, unknown>)].flat()]
    case "Set":
      return [name, [...(value as Set<unknown>)]]
    case "Uint8Array":
      return ["Bytes", bufferOf(value)]
    default:
      if (isViewName(name)) return ["View", [name, bufferOf(value)]]
      return isBuffer(value) ? ["Buffer", bufferOf(value)] : reduceEffectData(value)
  }
}

/** For text that no writer could have written. */
export const malformed = (): never => {
  throw new SyntaxError("not an encoded value")
}

const asText = (content: unknown): string => (typeof content === "string" ? content : malformed())
const asBuffer = (content: unknown): ArrayBuffer => (content instanceof ArrayBuffer ? content : malformed())
export const asList = (content: unknown): Array<unknown> => (Array.isArray(content) ? content : malformed())

/** Undoes `reduce`, but for a `Map` and a `Set`. Throws on a type that this release or this major of Effect lacks. */
export const revive = (type: unknown, content: unknown): unknown => {
  switch (type) {
    case "Date":
      return new Date(typeof content === "number" ? content : asText(content))
    case "BigInt":
      return BigInt(asText(content))
    case "URL":
      return new URL(asText(content))
    case "ArrayBuffer":
      return fromBase64(asText(content)).buffer
    case "Bytes":
      return new Uint8Array(asBuffer(content))
    case "Buffer":
      return typeof Buffer === "function" ? Buffer.from(asBuffer(content)) : new Uint8Array(asBuffer(content))
    case "View": {
      const [name, buffer] = asList(content)
      return isViewName(name) ? new (Reflect.get(globalThis, name))(asBuffer(buffer)) : malformed()
    }
    case "Entries":
      return Object.fromEntries(asList(content) as Array<[string, unknown]>)
    case "Effect": {
      const [name, ...items] = asList(content)
      const makers = Object.hasOwn(COMMON_MAKERS, asText(name)) ? COMMON_MAKERS : OWN_MAKERS
      return Object.hasOwn(makers, name as string) ? Reflect.get(makers, name as string)(items) : malformed()
    }
    default:
      return malformed()
  }
}
