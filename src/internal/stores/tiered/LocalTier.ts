import type { Change, Subscriber } from "../../contract/backend.js"
import type { Namespace } from "../../contract/Namespace.js"
import { type Address, type Entry, plainEntry } from "../../data/entry.js"
import type { Partition, Table } from "../../data/Table.js"
import { randomToken } from "../../remote/token.js"

/** A read that this many changes have overtaken is not copied, whatever they were about. */
const REMEMBERED_CHANGES = 1024

const affects = (change: Change, path: string, { id }: Address, { tags }: Entry): boolean => {
  switch (change._tag) {
    case "Key":
      return change.path === path && change.id === id
    case "Tags":
      return tags.some((tag) => change.tags.includes(tag))
    case "Purge":
      return path.startsWith(change.path)
  }
}

/** The local copies of a tiered store. Namespaces go by their paths in the remote store. */
export class LocalTier implements Subscriber {
  readonly name = randomToken()
  /** Taken before a remote call, it tells `copy` which changes the answer may not reflect. */
  changeCount = 0
  private readonly changes: Array<Change> = []
  private readonly partitions = new Map<string, Partition<Namespace>>()

  constructor(
    private readonly table: Table<Namespace>,
    private readonly ttlMillis: number,
    /** While it is not, the tier is empty and stays so: a hit has nothing to check. */
    private isConnected: boolean
  ) {}

  open(path: string, namespace: Namespace): Partition<Namespace> {
    const partition = this.table.partition(namespace)
    this.partitions.set(path, partition)
    return partition
  }

  onChange(change: Change): void {
    this.changes[this.changeCount++ % REMEMBERED_CHANGES] = change
    if (change._tag === "Tags") {
      this.table.invalidateTags(change.tags)
    } else if (change._tag === "Key") {
      const partition = this.partitions.get(change.path)
      if (partition !== undefined) this.table.remove(partition, change.id)
    } else {
      const below = [...this.partitions].filter(([path]) => path.startsWith(change.path))
      this.table.purge(below.map(([, { owner }]) => owner))
    }
  }

  onConnection(isConnected: boolean): void {
    this.isConnected = isConnected
    this.onChange({ _tag: "Purge", path: "/" })
  }

  /** Whether an entry that the remote store had at `changeCount` may be copied now. */
  isCurrent(path: string, address: Address, entry: Entry, changeCount: number): boolean {
    if (!this.isConnected || this.changeCount - changeCount > REMEMBERED_CHANGES) return false
    for (let count = changeCount; count < this.changeCount; count++) {
      if (affects(this.changes[count % REMEMBERED_CHANGES], path, address, entry)) return false
    }
    return true
  }

  /** Only fresh values are kept here. Stale ones are the remote store's to give, and to take back. */
  copy(partition: Partition<Namespace>, address: Address, entry: Entry, now: number): void {
    const freshUntil = Math.min(entry.freshUntil, now + this.ttlMillis)
    if (now < freshUntil) this.table.write(partition, address, plainEntry(entry.value, freshUntil, entry.tags), now)
  }
}
