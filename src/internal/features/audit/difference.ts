/** Finds where two values differ, and says so without quoting either. */
import { idIfKey } from "../../contract/job.js"
import { bytesOf, isIndex } from "../../data/builtIns.js"
import { EFFECT_KEY_TYPES } from "../../runtime/effectData.js"

/** For a step whose name is data, as a Map's key is. */
const UNNAMED = "[…]"
const FIELD_NAME = /^[A-Za-z_$][\w$]{0,39}$/
const MAX_SHOWN_STEPS = 20
/** In place of a member that only the other collection has. A member may be `undefined`. */
const MISSING = Symbol()

/** The parts of an object, under names by which those of two objects are paired. */
interface Parts {
  readonly kind: string
  readonly byName: ReadonlyMap<unknown, unknown>
  /** What a path says of the step to any part. Without it, the parts are properties, and it names them. */
  readonly step?: string
}

const wrapping = (kind: string, items: Iterable<unknown>, step = ""): Parts => ({
  kind,
  byName: new Map([...items].entries()),
  step
})

/** Members are paired by their keys' content. Those that cannot be keys are paired in order, and compared whole. */
const unordered = (kind: string, members: Iterable<unknown>): Parts => {
  const byName = new Map<unknown, unknown>()
  let others = 0n
  for (const member of members) {
    const [key, value] = kind.endsWith("Map") ? (member as [unknown, unknown]) : [member, true]
    const id = idIfKey(key)
    if (id === undefined || byName.has(id)) byName.set(others++, member)
    else byName.set(id, value)
  }
  return { kind, byName, step: UNNAMED }
}

/** An object's class does not count: a schema, or a store's encoding, may give an equal value another. */
const partsOf = (value: object): Parts => {
  const kind = Object.prototype.toString.call(value).slice(8, -1)
  if (kind === "Date") return wrapping(kind, [(value as Date).getTime()])
  if (kind === "URL" || kind === "RegExp") return wrapping(kind, [String(value)])
  if (kind === "Map" || kind === "Set") return unordered(kind, value as Iterable<unknown>)
  const data = Array.isArray(value) ? undefined : EFFECT_KEY_TYPES.describe(value)
  if (data?.unordered) return unordered(data.name, data.items)
  if (data !== undefined) return wrapping(data.name, data.items, data.name === "Chunk" ? UNNAMED : "")
  const byName = new Map<string, unknown>(Object.entries(value))
  if (Array.isArray(value)) byName.set("length", value.length)
  if (value instanceof Error) byName.set("message", value.message).delete("stack")
  return { kind: Array.isArray(value) ? "Array" : "Object", byName }
}

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null

const bytesIn = (value: object): Uint8Array | undefined =>
  ArrayBuffer.isView(value) || value instanceof ArrayBuffer ? bytesOf(value) : undefined

const areSameBytes = (a: Uint8Array | undefined, b: Uint8Array | undefined): boolean =>
  a !== undefined && a.length === b?.length && a.every((byte, at) => byte === b[at])

/** Two closures cannot be compared, so they count as equal. */
const areSame = (a: unknown, b: unknown): boolean =>
  a === b || Object.is(a, b) || (typeof a === "function" && typeof b === "function")

interface Place {
  readonly a: unknown
  readonly b: unknown
  readonly parent?: Place
  /** What leads here from the parent: its own `step`, or else the name of a property. */
  readonly step?: string | undefined
  readonly name?: unknown
}

const pathTo = (place: Place, secrets: ReadonlyArray<unknown>): string => {
  const steps: Array<string> = []
  for (let at = place; at.parent !== undefined; at = at.parent) {
    const name = String(at.name)
    if (at.step !== undefined) steps.push(at.step)
    else if (Array.isArray(at.parent.a) && isIndex(name)) steps.push(`[${name}]`)
    else steps.push(FIELD_NAME.test(name) && !secrets.includes(name) ? `.${name}` : UNNAMED)
  }
  return `value${steps.reverse().slice(0, MAX_SHOWN_STEPS).join("")}${steps.length > MAX_SHOWN_STEPS ? "…" : ""}`
}

/**
 * The path to the first difference, such as `value.items[2].price`, or `undefined` if there is none. A property whose
 * name is among `secrets` is not named. Values may be of any depth, and have cycles.
 */
export const firstDifference = (a: unknown, b: unknown, secrets: ReadonlyArray<unknown> = []): string | undefined => {
  const compared = new Map<object, Set<object>>()
  const pending: Array<Place> = [{ a, b }]
  for (let place = pending.pop(); place !== undefined; place = pending.pop()) {
    const { a, b } = place
    if (areSame(a, b)) continue
    if (!isObject(a) || !isObject(b)) return pathTo(place, secrets)
    const partners = compared.get(a) ?? new Set()
    if (partners.has(b)) continue
    compared.set(a, partners.add(b))
    if (bytesIn(a) ?? bytesIn(b)) {
      if (areSameBytes(bytesIn(a), bytesIn(b))) continue
      return pathTo(place, secrets)
    }
    const [ofA, ofB] = [partsOf(a), partsOf(b)]
    if (ofA.kind !== ofB.kind) return pathTo(place, secrets)
    const { step } = ofA
    // A property that is missing reads as one that is `undefined`.
    const partOf = ({ byName }: Parts, name: unknown): unknown =>
      step === undefined || byName.has(name) ? byName.get(name) : MISSING
    for (const name of [...new Set([...ofA.byName.keys(), ...ofB.byName.keys()])].reverse()) {
      pending.push({ a: partOf(ofA, name), b: partOf(ofB, name), parent: place, step, name })
    }
  }
  return undefined
}
