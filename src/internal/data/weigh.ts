import type { Weight } from "./ByteBudget.js"
import type { Address, Entry } from "./entry.js"
import { Estimate, type Reveal } from "./estimate.js"

/** What an entry takes in the table, beyond its key and value. */
const ENTRY = 96
/** What a tag takes beyond its text, if no other entry has it. */
const TAG = 56
/** A value that the user weighs may reach far more than it owns, so only bytes in proportion to its weight are looked at. */
const LOOKED_AT_PER_WEIGHT = 4
const MIN_LOOKED_AT = 4096

const NO_BUFFERS: Weight["buffers"] = []

/** Weighs an entry by the heap that its key, value and tags keep alive. */
export interface HeapEstimate {
  readonly reveal: Reveal
}

export interface WeighOptions {
  readonly maxBytes?: number
  readonly weigh?: ((value: unknown, address: Address) => number) | HeapEstimate | undefined
}

/** The weight of an entry, of which the table keeps `keptKey`. Its strings are made to keep no longer ones alive. */
export const weighEntry = (options: WeighOptions, address: Address, keptKey: unknown, entry: Entry): Weight => {
  const { weigh, maxBytes = Infinity } = options
  const given = typeof weigh === "function" ? weigh(entry.value, address) : undefined
  if (given !== undefined && maxBytes === Infinity) return { value: entry.value, bytes: given, buffers: NO_BUFFERS }

  const limit = given === undefined ? maxBytes : MIN_LOOKED_AT + LOOKED_AT_PER_WEIGHT * given
  const estimate = new Estimate(typeof weigh === "object" ? weigh.reveal : undefined, limit)
  let { value } = entry
  if (typeof value === "string") value = estimate.addReplaceable(value)
  else estimate.add(value)
  if (keptKey !== address.id) estimate.add(keptKey)
  const names = new Estimate().add(address.id)
  for (const tag of entry.tags) names.add(tag)
  if (given !== undefined) return { value, bytes: given, buffers: NO_BUFFERS }
  const bytes = estimate.isPartial ? Infinity : ENTRY + TAG * entry.tags.length + names.bytes + estimate.bytes
  return { value, bytes, buffers: [...estimate.buffers] }
}
