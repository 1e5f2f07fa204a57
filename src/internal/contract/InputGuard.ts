/**
 * A key is read when its call is made, and the compute gets its input later. If the caller changes the object in
 * between, or during the compute, the value would be stored under a key that it does not belong to.
 */
import { builtInName, namedProperties } from "../data/builtIns.js"
import type { Id } from "../data/entry.js"
import { keyId } from "./key.js"

/** A copy of the parts of a key that can be changed. Effect's data types cannot, and are shared. */
const copyOf = (key: unknown): unknown => {
  if (typeof key !== "object" || key === null) return key
  if (Array.isArray(key))
    return Object.assign(
      key.map(copyOf),
      ...namedProperties(key).map((name) => ({ [name]: copyOf(key[name as never]) }))
    )
  const name = builtInName(key)
  if (name === "Object") {
    const copy: Record<string, unknown> = { ...key }
    for (const field in copy) if (typeof copy[field] === "object") copy[field] = copyOf(copy[field])
    const prototype = Object.getPrototypeOf(key)
    return prototype === Object.prototype ? copy : Object.setPrototypeOf(copy, prototype)
  }
  if (name === "Set") return new Set(Array.from(key as Set<unknown>, copyOf))
  if (name === "Map") return new Map(Array.from(key as Map<unknown, unknown>, ([k, v]) => [copyOf(k), copyOf(v)]))
  if (key instanceof URL) return new URL(key.href)
  // A view may be of a far larger buffer, as Node's small Buffers are.
  if (ArrayBuffer.isView(key) && name !== "DataView") return Uint8Array.prototype.slice.call(key)
  return name === "Date" || name === "ArrayBuffer" || name === "DataView" ? structuredClone(key) : key
}

export class InputGuard {
  private taken: unknown
  private wasIntact = true

  constructor(
    private readonly id: Id,
    private readonly original: unknown,
    private readonly keyOf: (input: unknown) => unknown,
    /** The input as it was when the call was made, where that is known. */
    private readonly copy: unknown = original
  ) {
    this.taken = original
  }

  /** What to give the compute: the caller's own object, unless that has changed. */
  take(): unknown {
    const isUnchanged = this.matches(this.original)
    this.taken = isUnchanged ? this.original : this.copy
    this.wasIntact = isUnchanged || this.matches(this.copy)
    return this.taken
  }

  /** Whether what the compute was given had the call's key, and still has. */
  isIntact(): boolean {
    return this.wasIntact && this.matches(this.taken)
  }

  private matches(input: unknown): boolean {
    try {
      return keyId(this.keyOf(input)) === this.id
    } catch {
      return false
    }
  }
}

const itself = (key: unknown): unknown => key

/** For an input that is its own key, at the moment of the call. A primitive needs no guard. */
export const guardKey = (id: Id, key: unknown): (() => InputGuard) | undefined => {
  if (typeof key !== "object" || key === null) return undefined
  const copy = copyOf(key)
  return () => new InputGuard(id, key, itself, copy)
}

/** For a compute that is given as an Effect. It may hold the key's own object, so there is no giving it a copy. */
export const guardInPlace = (id: Id, key: unknown): InputGuard | undefined =>
  typeof key === "object" && key !== null ? new InputGuard(id, key, itself) : undefined
