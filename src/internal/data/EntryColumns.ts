import type { ByteBudget } from "./ByteBudget.js"
import { isMostlyEmpty, MIN_CAPACITY, resized, resizedArray, roomFor } from "./columns.js"
import { ExpiryOrder } from "./ExpiryOrder.js"
import { type Entry, expiryOf, type Id, NO_TAGS, type Terms, type Times } from "./entry.js"
import type { EvictionPolicy } from "./policy.js"
import { SlotTags } from "./SlotTags.js"
import { StaleWindows } from "./StaleWindows.js"
import { StoredTimes } from "./StoredTimes.js"

const MAX_NARROW_INDEX_ID = 0xffff

/**
 * The entries of a table, as one array for each field: no object for each entry, and little for the collector to
 * trace. They fill slots `0..size-1`, so the arrays can shrink as well as grow. A column that no entry has needed stays
 * unallocated.
 */
export class EntryColumns {
  size = 0
  ids: Array<Id | undefined> = []
  values: Array<unknown> = []
  hashes = new Int32Array(0)
  /** Which index, of which namespace, points at the slot. */
  indexIds: Uint16Array | Int32Array = new Uint16Array(0)
  /** The expiry's own column, until some entry has a stale window. */
  freshUntil: Float64Array = new Float64Array(0)
  tags: SlotTags | undefined = undefined
  readonly expiry = new ExpiryOrder()
  private windows: StaleWindows | undefined = undefined
  private storedTimes: StoredTimes | undefined = undefined
  private terms: Array<Terms | undefined> | undefined = undefined
  /** For `onRemove`, once the id of some key does not tell what it was. */
  private keys: Array<unknown> | undefined = undefined
  private capacity = 0

  constructor(
    private readonly maxSize: number,
    private readonly policy: EvictionPolicy | undefined,
    private readonly budget: ByteBudget | undefined
  ) {
    this.resize(Math.min(maxSize, MIN_CAPACITY))
  }

  /** A new, empty slot. */
  append(): number {
    if (this.size === this.capacity) this.resize(roomFor(this.size, this.maxSize))
    return this.size++
  }

  /** Gives up an empty slot. Unless it was the last, the last entry moves into it, and its index must be told. */
  remove(slot: number): void {
    const last = --this.size
    if (last !== slot) this.move(last, slot)
    this.ids[last] = undefined
    this.values[last] = undefined
    if (this.keys !== undefined) this.keys[last] = undefined
    if (this.terms !== undefined) this.terms[last] = undefined
    if (isMostlyEmpty(last, this.capacity)) this.resize(roomFor(last, this.maxSize))
  }

  setIndexId(slot: number, id: number): void {
    if (id > MAX_NARROW_INDEX_ID && this.indexIds instanceof Uint16Array) this.indexIds = new Int32Array(this.indexIds)
    this.indexIds[slot] = id
  }

  /** The slot has its id, and no entry. */
  setEntry(slot: number, key: unknown, value: unknown, entry: Entry): void {
    this.values[slot] = value
    this.addTimes(slot, entry)
    if (entry.storedAt !== undefined) this.storedTimes ??= new StoredTimes(this.capacity)
    this.storedTimes?.set(slot, entry.storedAt, this.size)
    if (entry.tags.length > 0) {
      this.tags ??= new SlotTags(this.capacity, this.maxSize)
      this.tags.add(slot, entry.tags)
    }
    if (!Object.is(key, this.ids[slot])) this.keys ??= this.ids.slice()
    if (this.keys !== undefined) this.keys[slot] = key
  }

  /** The slot is to be given another entry next, or removed. */
  clearEntry(slot: number): void {
    this.expiry.remove(slot)
    this.tags?.clear(slot)
  }

  /** The slot has an entry. */
  setTimes(slot: number, times: Times): void {
    this.expiry.remove(slot)
    this.addTimes(slot, times)
  }

  entry(slot: number): Entry {
    const expiresAtMillis = this.expiry.expiresAtMillis[slot]
    return {
      value: this.values[slot],
      freshUntil: this.freshUntil[slot],
      revalidateUntil: this.windows?.revalidateUntil(slot, expiresAtMillis) ?? expiresAtMillis,
      fallbackUntil: this.windows?.fallbackUntil(slot, expiresAtMillis) ?? expiresAtMillis,
      storedAt: this.storedTimes?.get(slot),
      terms: this.terms?.[slot],
      tags: this.tags?.tagsOf(slot) ?? NO_TAGS
    }
  }

  key(slot: number): unknown {
    return (this.keys ?? this.ids)[slot]
  }

  private addTimes(slot: number, times: Times): void {
    const expiresAtMillis = expiryOf(times)
    this.expiry.add(slot, expiresAtMillis)
    if (this.windows === undefined && times.freshUntil !== expiresAtMillis) {
      this.windows = new StaleWindows(this.expiry.expiresAtMillis)
      this.freshUntil = this.windows.freshUntil
    }
    this.windows?.set(slot, times)
    if (times.terms !== undefined) this.terms ??= new Array(this.capacity)
    if (this.terms !== undefined) this.terms[slot] = times.terms
  }

  private move(from: number, to: number): void {
    this.ids[to] = this.ids[from]
    this.values[to] = this.values[from]
    this.hashes[to] = this.hashes[from]
    this.indexIds[to] = this.indexIds[from]
    if (this.keys !== undefined) this.keys[to] = this.keys[from]
    if (this.terms !== undefined) this.terms[to] = this.terms[from]
    this.storedTimes?.move(from, to)
    this.expiry.move(from, to)
    this.windows?.move(from, to)
    this.tags?.move(from, to)
    this.policy?.move(from, to)
    this.budget?.move(from, to)
  }

  private resize(capacity: number): void {
    this.capacity = capacity
    this.ids = resizedArray(this.ids, capacity)
    this.values = resizedArray(this.values, capacity)
    this.hashes = resized(this.hashes, capacity)
    this.indexIds = resized(this.indexIds, capacity)
    this.keys &&= resizedArray(this.keys, capacity)
    this.terms &&= resizedArray(this.terms, capacity)
    this.storedTimes?.resize(capacity)
    this.expiry.resize(capacity)
    this.windows?.resize(capacity)
    this.tags?.resize(capacity)
    this.policy?.resize(capacity)
    this.budget?.resize(capacity)
    this.freshUntil = this.windows?.freshUntil ?? this.expiry.expiresAtMillis
  }
}
