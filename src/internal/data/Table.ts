import { BufferedPolicy } from "./BufferedPolicy.js"
import { type Details, EntryColumns } from "./EntryColumns.js"
import type { Id } from "./entry.js"
import { type Address, type Entry, expiryOf, plainEntry } from "./entry.js"
import { hashId, IdIndex, NOT_FOUND } from "./IdIndex.js"
import type { EvictionPolicy } from "./policy.js"
import { TagIndex } from "./TagIndex.js"

/** What `Table.fresh` gives when it has no value, since `undefined` is one. */
export const ABSENT: unique symbol = Symbol.for("effect-cache-store/absent")

/** Why a value left a memory store. `invalidated` is by a tag or a purge. */
export type RemovalReason = "evicted" | "expired" | "replaced" | "deleted" | "invalidated"

/** A namespace, as far as a table knows it. */
export type Owner = { readonly seed: number } & Readonly<
  Record<"size" | "bytes" | "evictions" | "expirations", { readonly value: number; add(amount: number): void }>
>

/** For a table whose contents are not a store's entries, and count towards no stats. */
export const uncountedOwner = (): Owner => {
  const nothing = { value: 0, add: (): void => {} }
  return { seed: 0, size: nothing, bytes: nothing, evictions: nothing, expirations: nothing }
}

export interface TableOptions<O> {
  readonly maxSize: number
  readonly maxBytes?: number
  readonly weigh?: ((value: unknown, address: Address) => number) | undefined
  /** Without one, the entry that expires first is evicted. */
  readonly makePolicy?: ((maxSize: number) => EvictionPolicy) | undefined
  /** Called once the table is in order again, so it may use the table. It must not throw. */
  readonly onRemove?: ((key: unknown, value: unknown, reason: RemovalReason, owner: O) => void) | undefined
}

/** One namespace's share of a table. */
export interface Partition<O extends Owner = Owner> {
  readonly table: Table<O>
  readonly owner: O
  index: Index<O>
}

/** A purge gives the partition a new index at once. The old one lives on until its entries are reclaimed. */
interface Index<O> {
  readonly id: number
  readonly owner: O
  readonly slots: IdIndex
  retired: boolean
}

/** Invalidated entries that still take up slots. `next` gives one of the slots, until there are none. */
interface PendingRemovals {
  next(): number | undefined
}

/** How much debris an invalidation clears before it returns. The rest is left to `reclaim`. */
const EAGER_REMOVALS = 256

/**
 * Bounded entries in memory, for all namespaces of a store. Every entry leaves through `drop`. Invalidating a tag or
 * a namespace hides its entries in O(1), and frees them in steps.
 */
export class Table<O extends Owner = Owner> {
  /** Told the time by which `reclaim` will have work; `-Infinity` for at once. */
  onDue: (atMillis: number) => void = () => {}
  private slots: EntryColumns
  private policy: EvictionPolicy | undefined
  private tags = new TagIndex<Details>()
  private readonly partitions = new Map<O, Partition<O>>()
  private readonly indexes = new Map<number, Index<O>>()
  private debris: Array<PendingRemovals> = []
  private removals: Array<[key: unknown, value: unknown, reason: RemovalReason, owner: O]> = []
  private lastIndexId = 0
  private bytes = 0
  private closed = false

  constructor(private readonly options: TableOptions<O>) {
    this.policy = options.makePolicy && new BufferedPolicy(options.makePolicy(options.maxSize))
    this.slots = new EntryColumns(options.maxSize, this.policy, this.isWeighed)
  }

  get isWeighed(): boolean {
    return this.options.weigh !== undefined
  }

  get earliestExpiryMillis(): number {
    return this.slots.expiry.earliestMillis()
  }

  /** Of every entry, in any partition. */
  ids(): Array<Id> {
    return this.slots.ids.slice(0, this.slots.size) as Array<Id>
  }

  partition(owner: O): Partition<O> {
    let partition = this.partitions.get(owner)
    if (partition === undefined) {
      partition = { table: this, owner, index: this.makeIndex(owner) }
      this.partitions.set(owner, partition)
    }
    return partition
  }

  /** A hit: the value if it is fresh, marked as used. Otherwise `ABSENT`, and nothing has changed. */
  fresh(partition: Partition<O>, id: Id, now: number): unknown {
    const slot = this.slotOf(partition, id)
    if (slot === NOT_FOUND) return ABSENT
    const slots = this.slots
    const details = slots.details?.[slot]
    const isFresh =
      details === undefined
        ? now < slots.expiry.expiresAtMillis[slot]
        : now < details.freshUntil && !this.hasDroppedTag(details)
    if (!isFresh) return ABSENT
    this.policy?.touch(slot)
    return slots.values[slot]
  }

  /** The entry, fresh or stale. Without `touch` nothing changes. */
  read(partition: Partition<O>, id: Id, now: number, touch: boolean): Entry | undefined {
    const slot = this.slotOf(partition, id)
    if (slot === NOT_FOUND) return undefined
    const reason = this.reasonToDrop(slot, now)
    if (reason !== undefined) {
      if (touch) this.dropAndNotify(slot, reason)
      return undefined
    }
    if (touch) this.policy?.touch(slot)
    const value = this.slots.values[slot]
    const details = this.slots.details?.[slot]
    if (details === undefined) return plainEntry(value, this.slots.expiry.expiresAtMillis[slot])
    const { freshUntil, revalidateUntil, fallbackUntil, memberships } = details
    return { value, freshUntil, revalidateUntil, fallbackUntil, tags: memberships.map(({ group }) => group.tag) }
  }

  /** Stores the entry, or with none removes the key's. If `weigh` throws, nothing has changed. */
  write(partition: Partition<O>, address: Address, entry: Entry | undefined, now: number): void {
    if (this.closed) return
    const { maxSize, maxBytes = Infinity, weigh } = this.options
    const weight = entry === undefined || weigh === undefined ? 0 : weigh(entry.value, address)
    const { index } = partition
    const hash = hashId(address.id)
    let slot = index.slots.find(address.id, hash, this.slots.ids)
    if (slot !== NOT_FOUND) {
      const unstored = entry === undefined ? "deleted" : weight > maxBytes ? "replaced" : undefined
      const reason = this.reasonToDrop(slot, now) ?? unstored
      if (reason === undefined) {
        this.vacate(slot, "replaced")
        this.policy?.touch(slot)
      } else {
        this.drop(slot, reason)
        slot = NOT_FOUND
      }
    }
    if (entry !== undefined && weight <= maxBytes) {
      const expiresAtMillis = expiryOf(entry)
      if (slot === NOT_FOUND) {
        while (this.slots.size >= maxSize || (this.slots.size > 0 && this.bytes + weight > maxBytes)) this.evict(now)
        slot = this.slots.size
        index.slots.add(hash, slot)
        this.slots.add(address.id, hash, index.id, index.owner.seed, expiresAtMillis)
        index.owner.size.add(1)
      } else {
        this.slots.expiry.reschedule(slot, expiresAtMillis)
      }
      this.fill(slot, index.owner, address, entry, weight)
      while (this.bytes > maxBytes) this.evict(now)
      this.onDue(expiresAtMillis)
    }
    this.notify()
  }

  remove(partition: Partition<O>, id: Id): void {
    this.write(partition, { id, key: undefined }, undefined, -Infinity)
  }

  invalidateTags(tags: ReadonlyArray<string>): void {
    for (const tag of tags) {
      const group = this.tags.drop(tag)
      if (group !== undefined) this.debris.push({ next: () => group.memberships.at(-1)?.member.slot })
    }
    this.clearSomeDebris()
  }

  purge(owners: Iterable<O>): void {
    for (const owner of owners) {
      const partition = this.partitions.get(owner)
      if (partition === undefined || partition.index.slots.size === 0) continue
      const { slots } = partition.index
      partition.index.retired = true
      partition.index = this.makeIndex(owner)
      this.debris.push({ next: () => slots.any() })
    }
    this.clearSomeDebris()
  }

  /** Frees up to `limit` entries that are invalidated or had expired by `now`. Tells whether more may be left. */
  reclaim(now: number, limit: number): boolean {
    let freed = 0
    while (freed < limit && this.reclaimOne(now)) freed++
    this.notify()
    return freed === limit
  }

  /** Lets go of everything, and ignores writes from now on. */
  close(): void {
    this.closed = true
    for (const partition of this.partitions.values()) {
      const { owner } = partition
      partition.index = this.makeIndex(owner)
      owner.size.add(-owner.size.value)
      owner.bytes.add(-owner.bytes.value)
    }
    this.indexes.clear()
    this.policy = undefined
    this.slots = new EntryColumns(0, undefined, false)
    this.tags = new TagIndex()
    this.debris = []
  }

  private makeIndex(owner: O): Index<O> {
    this.lastIndexId = (this.lastIndexId + 1) | 0
    const index = { id: this.lastIndexId, owner, slots: new IdIndex(), retired: false }
    this.indexes.set(index.id, index)
    return index
  }

  private slotOf(partition: Partition<O>, id: Id): number {
    return partition.index.slots.find(id, hashId(id), this.slots.ids)
  }

  private indexOf(slot: number): Index<O> {
    return this.indexes.get(this.slots.indexIds[slot]) as Index<O>
  }

  private hasDroppedTag(details: Details): boolean {
    return this.debris.length > 0 && details.memberships.some(({ group }) => group.dropped)
  }

  private reasonToDrop(slot: number, now: number): RemovalReason | undefined {
    const details = this.slots.details?.[slot]
    if (details !== undefined && this.hasDroppedTag(details)) return "invalidated"
    return now < this.slots.expiry.expiresAtMillis[slot] ? undefined : "expired"
  }

  private fill(slot: number, owner: O, { id, key }: Address, entry: Entry, weight: number): void {
    const { value, freshUntil, revalidateUntil, fallbackUntil, tags } = entry
    this.slots.values[slot] = value
    this.reweigh(slot, owner, weight)
    const keptKey = this.options.onRemove === undefined ? id : key
    if (tags.length === 0 && freshUntil === expiryOf(entry) && Object.is(keptKey, id)) return
    const details: Details = { slot, memberships: [], key: keptKey, freshUntil, revalidateUntil, fallbackUntil }
    details.memberships = this.tags.add(details, tags)
    this.slots.setDetails(slot, details)
  }

  private reweigh(slot: number, owner: O, weight: number): void {
    const { weights } = this.slots
    if (weights === undefined) return
    this.bytes += weight - weights[slot]
    owner.bytes.add(weight - weights[slot])
    weights[slot] = weight
  }

  /** Undoes `fill`: the value leaves, and the slot stays. */
  private vacate(slot: number, reason: RemovalReason): Index<O> {
    const index = this.indexOf(slot)
    const details = this.slots.details?.[slot]
    if (this.options.onRemove !== undefined) {
      this.removals.push([details ? details.key : this.slots.ids[slot], this.slots.values[slot], reason, index.owner])
    }
    if (details !== undefined) {
      this.tags.remove(details.memberships)
      this.slots.setDetails(slot, undefined)
    }
    this.reweigh(slot, index.owner, 0)
    return index
  }

  private drop(slot: number, reason: RemovalReason): void {
    const { slots } = this
    const index = this.vacate(slot, reason)
    index.slots.remove(slots.hashes[slot], slot)
    if (!index.retired) index.slots.trim()
    else if (index.slots.size === 0) this.indexes.delete(index.id)
    index.owner.size.add(-1)
    if (reason === "evicted") index.owner.evictions.add(1)
    if (reason === "expired") index.owner.expirations.add(1)
    slots.remove(slot)
    if (slot < slots.size) this.indexOf(slot).slots.move(slots.hashes[slot], slots.size, slot)
  }

  private dropAndNotify(slot: number, reason: RemovalReason): void {
    this.drop(slot, reason)
    this.notify()
  }

  /** Frees one entry, and a live one only if there is no other. */
  private evict(now: number): void {
    if (!this.reclaimOne(now)) this.drop(this.policy?.victim() ?? this.slots.expiry.first(), "evicted")
  }

  private reclaimOne(now: number): boolean {
    while (this.debris.length > 0) {
      const slot = this.debris[this.debris.length - 1].next()
      if (slot !== undefined) {
        this.drop(slot, "invalidated")
        return true
      }
      this.debris.pop()
    }
    if (now < this.earliestExpiryMillis) return false
    this.drop(this.slots.expiry.first(), "expired")
    return true
  }

  private clearSomeDebris(): void {
    if (this.reclaim(-Infinity, EAGER_REMOVALS)) this.onDue(-Infinity)
  }

  private notify(): void {
    if (this.removals.length === 0) return
    const removals = this.removals
    this.removals = []
    for (const removal of removals) this.options.onRemove?.(...removal)
  }
}
