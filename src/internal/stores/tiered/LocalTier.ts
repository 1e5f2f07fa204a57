import type { Change, Subscriber } from "../../contract/backend.js"
import { isHiddenTag, keyTag, namespaceTag } from "../../contract/dependencies.js"
import type { Namespace } from "../../contract/Namespace.js"
import { type Address, type Entry, type Id, plainEntry } from "../../data/entry.js"
import type { Partition, Table } from "../../data/Table.js"
import { randomToken } from "../../remote/records/token.js"

/** A read that this many changes have overtaken is not copied, whatever they were about. */
const REMEMBERED_CHANGES = 1024

/** A `Fill` is a miss whose result was stored. It replaces the key's copy, and outdates nothing built from the key. */
type Event = Change | { readonly _tag: "Fill"; readonly path: string; readonly id: Id }

const EVERYTHING: Change = { _tag: "Purge", path: "/" }

/** The tags that an event invalidates. The hidden ones are left out unless they are wanted, as they take time to spell. */
const tagsOf = (event: Event, withHidden: boolean): ReadonlyArray<string> | undefined => {
  if (event._tag === "Tags") return event.tags
  if (event._tag === "Fill" || !withHidden) return undefined
  return [event._tag === "Key" ? keyTag(event.path, event.id) : namespaceTag(event.path)]
}

const removes = (event: Event, path: string, id: Id): boolean =>
  event._tag === "Purge" ? path.startsWith(event.path) : event._tag !== "Tags" && event.id === id && event.path === path

/** The local copies of a tiered store. Namespaces go by their paths in the remote store. */
export class LocalTier implements Subscriber {
  readonly name = randomToken()
  /** Taken before a remote call, it tells `isCurrent` which changes the answer may not reflect. */
  changeCount = 0
  private readonly events: Array<Event> = []
  private readonly partitions = new Map<string, Partition<Namespace>>()
  /** While it is not, the tier holds no copies: a hit has nothing to check. */
  private isConnected: boolean
  private isClosed = false
  /** Whether any entry here has been built from others. */
  private hasDependents = false
  /** Since the tier was last emptied. */
  private hasCopies = false

  constructor(
    private readonly table: Table<Namespace>,
    private readonly ttlMillis: number,
    private readonly subscribes: boolean
  ) {
    this.isConnected = !subscribes
  }

  open(path: string, namespace: Namespace): Partition<Namespace> {
    const partition = this.table.partition(namespace)
    this.partitions.set(path, partition)
    return partition
  }

  onChange(event: Event): void {
    if (this.isClosed) return
    this.events[this.changeCount++ % REMEMBERED_CHANGES] = event
    const tags = tagsOf(event, this.hasDependents)
    if (tags !== undefined) this.table.invalidateTags(tags)
    if (event._tag === "Purge") {
      this.table.purge(this.namespacesUnder(event.path))
    } else if (event._tag !== "Tags") {
      const partition = this.partitions.get(event.path)
      if (partition !== undefined) this.table.remove(partition, event.id)
    }
  }

  onConnection(isConnected: boolean): void {
    if (this.isClosed || isConnected === this.isConnected) return
    this.isConnected = isConnected
    // What is kept for an outage stays until that is over.
    if (isConnected || this.hasCopies) this.clear()
  }

  clear(): void {
    this.hasCopies = false
    this.onChange(EVERYTHING)
  }

  /** The local store may outlive the tiered one. Closing is no invalidation, so `onRemove` is not told. */
  close(): void {
    this.isClosed = true
    this.isConnected = false
    this.table.discard(this.namespacesUnder("/"))
  }

  /** Whether an entry that the remote store had at `changeCount` may be copied now. */
  isCurrent(path: string, { id }: Address, entry: Entry, changeCount: number): boolean {
    if (!this.isConnected || this.changeCount - changeCount > REMEMBERED_CHANGES) return false
    if (changeCount === this.changeCount) return true
    const tags = entry.tags.length === 0 ? undefined : new Set(entry.tags)
    const isDependent = entry.tags.some(isHiddenTag)
    for (let count = changeCount; count < this.changeCount; count++) {
      const event = this.events[count % REMEMBERED_CHANGES]
      if (removes(event, path, id)) return false
      if (tags !== undefined && tagsOf(event, isDependent)?.some((tag) => tags.has(tag))) return false
    }
    return true
  }

  copy(partition: Partition<Namespace>, address: Address, entry: Entry, now: number): void {
    this.hasCopies = true
    this.put(partition, address, entry, now, this.ttlMillis)
  }

  /** Before the first value of an outage is kept. The copies may be about to go with the subscription, and all at once. */
  prepareForOutage(): void {
    if (this.subscribes && this.hasCopies) this.clear()
  }

  /** Only fresh values are kept here. Stale ones are the remote store's to give, and to take back. */
  put(partition: Partition<Namespace>, address: Address, entry: Entry, now: number, ttlMillis: number): void {
    const freshUntil = Math.min(entry.freshUntil, now + ttlMillis)
    if (now >= freshUntil || this.isClosed) return
    this.hasDependents ||= entry.tags.some(isHiddenTag)
    this.table.write(partition, address, plainEntry(entry.value, freshUntil, entry.tags), now)
  }

  private namespacesUnder(path: string): Array<Namespace> {
    return [...this.partitions].filter(([below]) => below.startsWith(path)).map(([, { owner }]) => owner)
  }
}
