import { resized, resizedArray } from "./columns.js"
import { ExpiryHeap } from "./ExpiryHeap.js"
import type { Id } from "./entry.js"
import type { EvictionPolicy } from "./policy.js"
import type { Membership } from "./TagIndex.js"

const MIN_CAPACITY = 16
const GROWTH = 1.5
/** Shrinking copies what is left in one step, which any sooner would hold the event loop of a large table too long. */
const MIN_LOAD = 0.125

/** What only some entries have: stale windows, tags, or a key that `onRemove` needs and the id does not tell. */
export interface Details {
  slot: number
  memberships: ReadonlyArray<Membership<Details>>
  readonly key: unknown
  readonly freshUntil: number
  readonly revalidateUntil: number
  readonly fallbackUntil: number
}

/**
 * The entries of a table, as one array for each field: no object for each entry, and little for the collector to
 * trace. The `size` entries fill slots `0..size-1`, so the arrays can shrink as well as grow. A column that no entry
 * has needed stays unallocated.
 */
export class EntryColumns {
  size = 0
  ids: Array<Id | undefined> = []
  values: Array<unknown> = []
  hashes = new Int32Array(0)
  /** Which index, of which namespace, points at the slot. */
  indexIds = new Int32Array(0)
  details: Array<Details | undefined> | undefined
  weights: Float64Array | undefined
  readonly expiry = new ExpiryHeap()
  private capacity = 0

  constructor(
    private readonly maxSize: number,
    private readonly policy: EvictionPolicy | undefined,
    isWeighed: boolean
  ) {
    this.weights = isWeighed ? new Float64Array(0) : undefined
    this.resize(Math.min(maxSize, MIN_CAPACITY))
  }

  /** Takes slot `size`. */
  add(id: Id, hash: number, indexId: number, seed: number, expiresAtMillis: number): void {
    if (this.size === this.capacity) this.resize(Math.min(this.maxSize, Math.ceil(this.capacity * GROWTH)))
    const slot = this.size++
    this.ids[slot] = id
    this.hashes[slot] = hash
    this.indexIds[slot] = indexId
    if (this.weights) this.weights[slot] = 0
    this.expiry.add(slot, expiresAtMillis)
    this.policy?.add(slot, id, seed)
  }

  setDetails(slot: number, details: Details | undefined): void {
    if (details !== undefined) this.details ??= resizedArray([], this.capacity)
    if (this.details) this.details[slot] = details
  }

  /** Frees `slot`. Unless it was the last, the last entry moves into it, and its index must be told. */
  remove(slot: number): void {
    const last = --this.size
    this.expiry.remove(slot)
    this.policy?.remove(slot)
    if (last !== slot) this.move(last, slot)
    this.ids[last] = undefined
    this.values[last] = undefined
    this.setDetails(last, undefined)
    if (this.capacity > MIN_CAPACITY && last <= this.capacity * MIN_LOAD)
      this.resize(Math.max(MIN_CAPACITY, Math.ceil(last * GROWTH)))
  }

  private move(from: number, to: number): void {
    this.ids[to] = this.ids[from]
    this.values[to] = this.values[from]
    this.hashes[to] = this.hashes[from]
    this.indexIds[to] = this.indexIds[from]
    if (this.weights) this.weights[to] = this.weights[from]
    const details = this.details?.[from]
    if (details !== undefined) details.slot = to
    this.setDetails(to, details)
    this.expiry.move(from, to)
    this.policy?.move(from, to)
  }

  private resize(capacity: number): void {
    this.capacity = capacity
    this.ids = resizedArray(this.ids, capacity)
    this.values = resizedArray(this.values, capacity)
    this.hashes = resized(this.hashes, capacity)
    this.indexIds = resized(this.indexIds, capacity)
    this.details &&= resizedArray(this.details, capacity)
    this.weights &&= resized(this.weights, capacity)
    this.expiry.resize(capacity)
    this.policy?.resize(capacity)
  }
}
