/**
 * Large values in format 2: the value as plain JSON, and a patch that says where it holds something that JSON lacks.
 * The engine's own JSON then does nearly all the work, both ways. Only a tree can be written so: no object may be
 * reached twice.
 */
import * as Option from "effect/Option"
import { builtInName, isList } from "../../data/builtIns.js"
import { fromTable, toTable } from "./table.js"
import { asList, malformed, reduce, revive } from "./valueTypes.js"

/**
 * How to make a value from its JSON. It is one of:
 *
 * - the name of the value's type;
 * - that name, and a patch to apply to the value's content first;
 * - for an object, names, each followed by the patch of that property;
 * - for an array, runs of items that take the same patch: where each starts, where it ends, and the patch.
 */
type Patch = string | Array<string | number | Patch> | { readonly type: string; readonly first: Patch }

type Fields = Record<string, unknown>

const MAX_DEPTH = 256
/** About what a number, a name's punctuation or an empty object takes. */
const PART_LENGTH = 6
/** Format 1 writes equal strings once. From this length on, they are counted to see if that would save much. */
const MIN_COUNTED_LENGTH = 32
const MAX_REPEATED_SHARE = 0.5

/** Thrown to leave a walk. An `Error` would cost a stack trace. */
const NOT_A_TREE = Symbol()

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the ones that take six characters in JSON
const CONTROL_CHARACTER = /[\0-\b\v\f\x0e-\x1f]/

const textIn = (buffer: ArrayBuffer): string | undefined => {
  try {
    const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(buffer)
    return CONTROL_CHARACTER.test(text) ? undefined : text
  } catch {
    return undefined
  }
}

const isSamePatch = (a: Patch | number, b: Patch | number): boolean => {
  if (a === b || typeof a !== "object" || typeof b !== "object") return a === b
  if (!Array.isArray(a)) return !Array.isArray(b) && a.type === b.type && isSamePatch(a.first, b.first)
  return Array.isArray(b) && a.length === b.length && a.every((item, at) => isSamePatch(item, b[at]))
}

class TreeWriter {
  /** That of the value which `toJson` was last given, until it is taken. */
  patch: Patch | undefined = undefined
  /** An estimate of the text's length, and of how much of that is strings that came before. */
  length = 0
  repeatedLength = 0
  private readonly seen = new Set<unknown>()

  constructor(private readonly isForPacking: boolean) {}

  /** The value itself if JSON can hold it. Otherwise a copy of just those objects that lead to something else. */
  toJson(value: unknown, depth: number): unknown {
    this.length += PART_LENGTH
    switch (typeof value) {
      case "string":
        this.length += value.length
        if (value.length >= MIN_COUNTED_LENGTH && this.isRepeated(value)) this.repeatedLength += value.length
        return value
      case "number":
        if (Object.is(value, -0)) return this.typed("Number", "-0")
        return Number.isFinite(value) ? value : this.typed("Number", `${value}`)
      case "boolean":
        return value
      case "undefined":
        return this.typed("undefined", 0)
      case "bigint":
        return this.typed("BigInt", `${value}`)
      case "object":
        return value === null ? value : this.object(value, depth + 1)
      default:
        throw NOT_A_TREE
    }
  }

  private isRepeated(value: unknown): boolean {
    return this.seen.size === this.seen.add(value).size
  }

  private typed(type: string, json: unknown): unknown {
    this.patch = this.patch === undefined ? type : { type, first: this.patch }
    return json
  }

  private object(value: object, depth: number): unknown {
    // There is only one `None`, so it comes back shared however it is written.
    if (depth > MAX_DEPTH || (this.isRepeated(value) && value !== Option.none())) throw NOT_A_TREE
    const name = builtInName(value)
    // A number is several times as fast to write and to read as a date's text.
    const millis = name === "Date" ? (value as Date).getTime() : Number.NaN
    if (!Number.isNaN(millis)) return this.typed("Date", millis)
    // Base64 would hide a page's repetitions from the packer.
    const text = name === "ArrayBuffer" && this.isForPacking ? textIn(value as ArrayBuffer) : undefined
    const reduced = text === undefined ? reduce(value) : (["Utf8", text] as const)
    if (reduced !== undefined) return this.typed(reduced[0], this.toJson(reduced[1], depth))
    // It may be a hidden property, which `JSON.stringify` would call all the same.
    if (typeof (value as Fields).toJSON === "function") throw NOT_A_TREE
    if (Array.isArray(value)) return this.list(value, depth)
    const json = this.fields(value as Fields, depth)
    return Object.getPrototypeOf(value) === null ? this.typed("null", json) : json
  }

  private list(list: Array<unknown>, depth: number): unknown {
    if (!isList(list)) throw NOT_A_TREE
    const table = toTable(list)
    if (table === undefined) return this.items(list, depth)
    if (list.some((row) => this.isRepeated(row))) throw NOT_A_TREE
    // The limits are on the value's size, whichever way it is written.
    this.length += list.length * table[0].join().length
    return this.typed("Table", this.items(table, depth + 1))
  }

  private items(list: Array<unknown>, depth: number): Array<unknown> {
    let copy = list
    let patches: Array<number | Patch> | undefined
    for (let at = 0; at < list.length; at++) {
      const json = this.toJson(list[at], depth)
      if (this.patch === undefined) continue
      if (patches === undefined) [patches, copy] = [[], list.slice()]
      const last = patches.length - 1
      if (last > 0 && patches[last - 1] === at && isSamePatch(patches[last], this.patch)) patches[last - 1] = at + 1
      else patches.push(at, at + 1, this.patch)
      copy[at] = json
      this.patch = undefined
    }
    this.patch = patches
    return copy
  }

  private fields(fields: Fields, depth: number): Fields {
    let copy = fields
    let patches: Array<Patch> | undefined
    for (const name in fields) {
      // V8 knows this pair of lines, and reads the fields several times as fast as from `Object.keys`.
      if (!Object.hasOwn(fields, name)) continue
      this.length += name.length
      const json = this.toJson(fields[name], depth)
      if (this.patch === undefined) continue
      if (patches === undefined) {
        patches = [name, this.patch]
        copy = { ...fields }
      } else patches.push(name, this.patch)
      copy[name] = json
      this.patch = undefined
    }
    this.patch = patches
    return copy
  }
}

/** `undefined` for a value that is shorter than about `minLength`, or better left to format 1. Throws `NotData`. */
export const writeTree = (value: unknown, minLength: number, isForPacking: boolean): string | undefined => {
  const writer = new TreeWriter(isForPacking)
  try {
    const json = writer.toJson(value, 0)
    const { length, repeatedLength, patch } = writer
    return length < minLength || repeatedLength > length * MAX_REPEATED_SHARE
      ? undefined
      : JSON.stringify([json, patch ?? null])
  } catch (thrown) {
    if (thrown === NOT_A_TREE) return undefined
    throw thrown
  }
}

const isParsedObject = (json: unknown): json is Fields =>
  typeof json === "object" && json !== null && Object.getPrototypeOf(json) === Object.prototype

const make = (type: unknown, json: unknown): unknown => {
  switch (type) {
    case "undefined":
      return json === 0 ? undefined : malformed()
    case "Number":
      return typeof json === "string" ? Number(json) : malformed()
    case "Utf8":
      return typeof json === "string" ? new TextEncoder().encode(json).buffer : malformed()
    case "null":
      return isParsedObject(json) ? Object.assign(Object.create(null), json) : malformed()
    case "Table":
      return fromTable(asList(json))
    case "Set":
      return new Set(asList(json))
    case "Map": {
      const items = asList(json)
      const map = new Map()
      for (let at = 0; at < items.length; at += 2) map.set(items[at], items[at + 1])
      return map
    }
    default:
      return revive(type, json)
  }
}

const patchItems = (list: Array<unknown>, runs: Array<Patch | number>): void => {
  for (let at = 0; at < runs.length; at += 3) {
    const [start, end] = [runs[at] as number, runs[at + 1] as number]
    if (start >>> 0 !== start || !(start < end && end <= list.length)) malformed()
    for (let index = start; index < end; index++) list[index] = patched(list[index], runs[at + 2] as Patch)
  }
}

const patchFields = (fields: Fields, patches: Array<Patch | number>): void => {
  for (let at = 0; at < patches.length; at += 2) {
    const name = patches[at] as string
    if (!Object.hasOwn(fields, name)) malformed()
    fields[name] = patched(fields[name], patches[at + 1] as Patch)
  }
}

/** It changes only properties that `JSON.parse` made, so no patch can reach a prototype or a shared value of Effect's. */
const patched = (json: unknown, patch: Patch): unknown => {
  if (typeof patch === "string") return make(patch, json)
  if (!Array.isArray(patch)) return make(patch.type, patched(json, patch.first))
  if (patch.length === 0) malformed()
  if (Array.isArray(json)) patchItems(json, patch)
  else patchFields(isParsedObject(json) ? json : malformed(), patch)
  return json
}

/** Throws on text that is not in this format. */
export const readTree = (text: string): unknown => {
  const [json, patch] = asList(JSON.parse(text))
  return patch === null ? json : patched(json, patch as Patch)
}
