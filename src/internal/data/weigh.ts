import type { Weight } from "./ByteBudget.js"
import type { Address, Entry, Id } from "./entry.js"
import { Estimate, isLongString, type Reveal, stringBytes } from "./estimate.js"
import { copyOf, detachInPlace } from "./strings.js"

/** What an entry takes in the table, beyond its key and value. */
const ENTRY = 96
/** What a tag takes beyond its text, if no other entry has it. */
const TAG = 56
/** A value that the user weighs may reach far more than it owns, so only bytes in proportion to its weight are looked at. */
const LOOKED_AT_PER_WEIGHT = 4
const MIN_LOOKED_AT = 4096
/** A copy takes 32 bytes more, which is too much for shorter text. */
const MIN_COPIED_LENGTH = 128

const NO_BUFFERS: Weight["buffers"] = []

/** Weighs an entry by the heap that its key, value and tags keep alive. */
export interface HeapEstimate {
  readonly reveal: Reveal
}

export interface WeighOptions {
  readonly maxBytes?: number
  readonly weigh?: ((value: unknown, address: Address) => number) | HeapEstimate | undefined
}

const detachedBytes = (text: Id): number => {
  if (typeof text === "number") return 0
  detachInPlace(text)
  return stringBytes(text)
}

/** The weight of an entry, of which the table keeps `keptKey`. Its strings are made to keep no longer ones alive. */
export const weighEntry = (options: WeighOptions, address: Address, keptKey: unknown, entry: Entry): Weight => {
  const { weigh, maxBytes = Infinity } = options
  const given = typeof weigh === "function" ? weigh(entry.value, address) : undefined
  if (given !== undefined && maxBytes === Infinity) return { value: entry.value, bytes: given, buffers: NO_BUFFERS }

  let { value } = entry
  const restBytes = entry.tags.reduce((sum, tag) => sum + TAG + detachedBytes(tag), ENTRY + detachedBytes(address.id))
  if (given === undefined && keptKey === address.id && typeof value === "string" && value.length <= maxBytes) {
    // The commonest entry needs no walk, and copying text is several times as fast as detaching it in place.
    const copy = value.length < MIN_COPIED_LENGTH ? undefined : copyOf(value)
    const bytes = restBytes + (copy === undefined ? detachedBytes(value) : stringBytes(copy))
    return { value: copy ?? value, bytes, buffers: NO_BUFFERS }
  }

  const limit = given === undefined ? maxBytes : MIN_LOOKED_AT + LOOKED_AT_PER_WEIGHT * given
  const estimate = new Estimate(typeof weigh === "object" ? weigh.reveal : undefined, limit)
  if (isLongString(value)) value = estimate.addReplaceable(value)
  else estimate.add(value)
  if (keptKey !== address.id) estimate.add(keptKey)
  if (given !== undefined) return { value, bytes: given, buffers: NO_BUFFERS }
  return { value, bytes: estimate.isPartial ? Infinity : restBytes + estimate.bytes, buffers: [...estimate.buffers] }
}
