import { ByteBudget, type Weight } from "./ByteBudget.js"
import { EntryColumns } from "./EntryColumns.js"
import { type Address, type Entry, expiryOf, type Id, type Times } from "./entry.js"
import { hashId, NOT_FOUND } from "./IdIndex.js"
import { type Index, Indexes } from "./Indexes.js"
import type { Owner } from "./owner.js"
import type { EvictionPolicy } from "./policy.js"
import { type WeighOptions, weighEntry } from "./weigh.js"

export { type Owner, uncountedOwner } from "./owner.js"

/** What `Table.fresh` gives when it has no value, since `undefined` is one. */
export const ABSENT: unique symbol = Symbol.for("effect-cache-store/absent")

/** Why a value left a memory store. `invalidated` is by a tag or a purge. */
export type RemovalReason = "evicted" | "expired" | "replaced" | "deleted" | "invalidated"

export interface TableOptions<O> extends WeighOptions {
  readonly maxSize: number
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

/** How many entries an invalidation frees before it returns. The rest are left to `reclaim`. */
const EAGER_REMOVALS = 256
/** Taking this many tags off an entry is about as much work as freeing one. */
const TAGS_PER_REMOVAL = 8

/**
 * Bounded entries in memory, for all namespaces of a store. Every value leaves through `vacate`. Invalidating a tag or
 * a namespace hides its entries in O(1), and frees them in steps.
 */
export class Table<O extends Owner = Owner> {
  /** Told the time by which `reclaim` will have work; `-Infinity` for at once. */
  onDue: (atMillis: number) => void = () => {}
  readonly isWeighed: boolean
  private slots: EntryColumns
  private policy: EvictionPolicy | undefined
  private budget: ByteBudget | undefined
  private indexes = new Indexes<O>()
  private readonly partitions = new Map<O, Partition<O>>()
  private removals: Array<[key: unknown, value: unknown, reason: RemovalReason, owner: O]> = []
  private closed = false
  /** The last id that `fresh` did not find. A miss goes on to look for it three more times. */
  private missedId: Id = 0
  private missedHash = hashId(0)
  // Copied out of the options, whose shape differs from table to table.
  private readonly maxSize: number
  private readonly onRemove: TableOptions<O>["onRemove"]

  constructor(private readonly options: TableOptions<O>) {
    const { maxSize, maxBytes = Infinity } = options
    this.maxSize = maxSize
    this.onRemove = options.onRemove
    this.isWeighed = options.weigh !== undefined
    this.policy = options.makePolicy?.(maxSize)
    this.budget = this.isWeighed ? new ByteBudget(maxBytes) : undefined
    this.slots = new EntryColumns(maxSize, this.policy, this.budget)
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
      partition = { table: this, owner, index: this.indexes.add(owner) }
      this.partitions.set(owner, partition)
    }
    return partition
  }

  /** A hit: the value if it is fresh, marked as used. Otherwise `ABSENT`, and nothing has changed. */
  fresh(partition: Partition<O>, id: Id, now: number): unknown {
    const { slots } = this
    const hash = hashId(id)
    const slot = partition.index.slots.find(id, hash, slots.ids)
    if (slot === NOT_FOUND) {
      this.missedId = id
      this.missedHash = hash
      return ABSENT
    }
    if (!(now < slots.freshUntil[slot]) || slots.tags?.isDropped(slot)) return ABSENT
    this.policy?.touch(slot)
    return slots.values[slot]
  }

  /** The entry, fresh or stale, with a new list of its tags. Without `touch` nothing changes. */
  read(partition: Partition<O>, id: Id, now: number, touch: boolean): Entry | undefined {
    const slot = partition.index.slots.find(id, this.hashOf(id), this.slots.ids)
    if (slot === NOT_FOUND) return undefined
    const reason = this.reasonToDrop(slot, now)
    if (reason === undefined) {
      if (touch) this.policy?.touch(slot)
      return this.slots.entry(slot)
    }
    if (touch) {
      this.drop(slot, reason)
      this.notify()
    }
    return undefined
  }

  /** Stores the entry, or with none removes the key's. If `weigh` throws, nothing has changed. */
  write(partition: Partition<O>, address: Address, entry: Entry | undefined, now: number): void {
    const { id } = address
    const key = this.onRemove === undefined ? id : address.key
    const weight = entry && this.budget && weighEntry(this.options, address, key, entry)
    if (this.closed) return
    const { slots } = this
    const { index } = partition
    const hash = this.hashOf(id)
    const isStorable = entry !== undefined && (weight === undefined || this.budget?.fitsAlone(weight))
    let slot = index.slots.find(id, hash, slots.ids)
    if (slot !== NOT_FOUND) {
      const reason = this.reasonToDrop(slot, now) ?? (entry === undefined ? "deleted" : "replaced")
      if (isStorable && reason === "replaced") {
        this.vacate(slot, index, reason)
        this.policy?.touch(slot)
      } else {
        this.drop(slot, reason)
        slot = NOT_FOUND
      }
    }
    if (isStorable) {
      if (slot === NOT_FOUND) slot = this.insert(index, id, hash, weight, now)
      slots.setEntry(slot, key, weight === undefined ? entry.value : weight.value, entry)
      const expiresAtMillis = slots.expiry.expiresAtMillis[slot]
      if (weight !== undefined) this.budget?.charge(slot, index.owner, weight)
      while (this.budget?.isExceeded) this.closeGap(this.evict(now))
      this.onDue(expiresAtMillis)
    }
    this.notify()
  }

  /** Gives an entry that `read` has just found other times. Its value stays, so `onRemove` is not told unless it expires. */
  retime(partition: Partition<O>, id: Id, times: Times, now: number): void {
    const slot = partition.index.slots.find(id, this.hashOf(id), this.slots.ids)
    this.slots.setTimes(slot, times)
    if (now < expiryOf(times)) this.onDue(expiryOf(times))
    else this.drop(slot, "expired")
    this.notify()
  }

  remove(partition: Partition<O>, id: Id): void {
    this.write(partition, { id, key: undefined }, undefined, -Infinity)
  }

  invalidateTags(tags: ReadonlyArray<string>): void {
    const held = this.slots.tags
    if (held === undefined) return
    let isAnyHeld = false
    for (const tag of tags) isAnyHeld = held.drop(tag) || isAnyHeld
    if (isAnyHeld) this.reclaimSome()
  }

  purge(owners: Iterable<O>): void {
    this.retire(owners)
    this.reclaimSome()
  }

  /** Purges without telling `onRemove`. */
  discard(owners: Iterable<O>): void {
    const all = new Set(owners)
    this.retire(all)
    this.indexes.silence(all)
    this.reclaimSome()
  }

  /** Frees up to `limit` entries that are invalidated or had expired by `now`. Tells whether more may be left. */
  reclaim(now: number, limit: number): boolean {
    const tagsBefore = this.slots.tags?.size ?? 0
    let work = 0
    for (let freed = 1; work < limit; freed++) {
      const gap = this.releaseUseless(now)
      if (gap === NOT_FOUND) break
      this.closeGap(gap)
      work = freed + Math.floor((tagsBefore - (this.slots.tags?.size ?? 0)) / TAGS_PER_REMOVAL)
    }
    this.notify()
    return work >= limit
  }

  /** Lets go of everything, and ignores writes from now on. */
  close(): void {
    this.closed = true
    this.indexes = new Indexes()
    for (const partition of this.partitions.values()) {
      const { owner } = partition
      partition.index = this.indexes.add(owner)
      owner.size.add(-owner.size.value)
      owner.bytes.add(-owner.bytes.value)
    }
    this.policy = undefined
    this.budget = undefined
    this.slots = new EntryColumns(0, undefined, undefined)
  }

  private hashOf(id: Id): number {
    return id === this.missedId ? this.missedHash : hashId(id)
  }

  private reasonToDrop(slot: number, now: number): RemovalReason | undefined {
    if (this.slots.tags?.isDropped(slot)) return "invalidated"
    return now < this.slots.expiry.expiresAtMillis[slot] ? undefined : "expired"
  }

  /** Gives the id a slot. In a full table that is the last victim's, so that no other entry has to move. */
  private insert(index: Index<O>, id: Id, hash: number, weight: Weight | undefined, now: number): number {
    const { slots } = this
    let slot = slots.size < this.maxSize ? NOT_FOUND : this.evict(now)
    while (weight !== undefined && !this.budget?.fitsNow(weight)) {
      if (slot !== NOT_FOUND) this.closeGap(slot)
      slot = this.evict(now)
    }
    if (slot === NOT_FOUND) slot = slots.append()
    slots.ids[slot] = id
    slots.hashes[slot] = hash
    slots.setIndexId(slot, index.id)
    index.slots.add(hash, slot)
    index.owner.size.add(1)
    this.policy?.add(slot, id, index.owner.seed)
    return slot
  }

  /** The value leaves, and the slot stays with its id. */
  private vacate(slot: number, { owner, isSilent }: Index<O>, reason: RemovalReason): void {
    if (this.onRemove !== undefined && !isSilent) {
      this.removals.push([this.slots.key(slot), this.slots.values[slot], reason, owner])
    }
    this.slots.clearEntry(slot)
    this.budget?.refund(slot, owner)
  }

  /** The entry leaves. Its slot is a gap, which must be filled or closed before another leaves. */
  private release(slot: number, reason: RemovalReason): number {
    const index = this.indexes.get(this.slots.indexIds[slot])
    this.vacate(slot, index, reason)
    this.policy?.remove(slot)
    index.slots.remove(this.slots.hashes[slot], slot)
    if (!index.isRetired) index.slots.trim()
    index.owner.size.add(-1)
    if (reason === "evicted") index.owner.evictions.add(1)
    else if (reason === "expired") index.owner.expirations.add(1)
    return slot
  }

  private closeGap(slot: number): void {
    const { slots } = this
    slots.remove(slot)
    if (slot < slots.size) this.indexes.get(slots.indexIds[slot]).slots.move(slots.hashes[slot], slots.size, slot)
  }

  private drop(slot: number, reason: RemovalReason): void {
    this.closeGap(this.release(slot, reason))
  }

  /** Releases one entry, and a live one only if there is no other. */
  private evict(now: number): number {
    const gap = this.releaseUseless(now)
    return gap === NOT_FOUND ? this.release(this.policy?.victim() ?? this.slots.expiry.first(), "evicted") : gap
  }

  /** Releases one entry that is invalidated or has expired, or gives `NOT_FOUND`. */
  private releaseUseless(now: number): number {
    const { expiry, tags } = this.slots
    let slot = this.indexes.anyRetiredSlot()
    if (slot === NOT_FOUND && tags !== undefined) slot = tags.anyDropped()
    if (slot !== NOT_FOUND) return this.release(slot, "invalidated")
    slot = expiry.first()
    return slot < 0 || now < expiry.expiresAtMillis[slot] ? NOT_FOUND : this.release(slot, "expired")
  }

  private retire(owners: Iterable<O>): void {
    for (const owner of owners) {
      const partition = this.partitions.get(owner)
      if (partition === undefined || partition.index.slots.size === 0) continue
      this.indexes.retire(partition.index)
      partition.index = this.indexes.add(owner)
    }
  }

  private reclaimSome(): void {
    if (this.reclaim(-Infinity, EAGER_REMOVALS)) this.onDue(-Infinity)
  }

  private notify(): void {
    if (this.removals.length === 0) return
    const removals = this.removals
    this.removals = []
    for (const removal of removals) this.onRemove?.(...removal)
  }
}
