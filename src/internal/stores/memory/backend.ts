import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Backend, Claimant, Ending, Lease, NamespaceBackend } from "../../contract/backend.js"
import { keyTag, namespaceTag } from "../../contract/dependencies.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { Retiming } from "../../contract/retiming.js"
import { type Address, type Entry, isFresh } from "../../data/entry.js"
import type { Partition, Table } from "../../data/Table.js"
import { ALWAYS } from "../../runtime/time.js"

const STORED = Exit.succeed<Ending>({ asOf: ALWAYS, stored: true })
const TOO_LARGE = Exit.succeed<Ending>({ asOf: ALWAYS, stored: true, wasTooLarge: true })
const UNSTORED = Exit.succeed<Ending>({ asOf: ALWAYS, stored: false })

/** The table of a store, with the rule that a change to an entry also drops the entries that are built on it. */
class Entries {
  /** Until an entry has inherited, a write has no dependents to look for. */
  private hasDependents = false

  constructor(readonly table: Table<Namespace>) {}

  fill(localEntries: Partition<Namespace>, address: Address, entry: Entry | undefined, now: number): void {
    if (entry?.tokens !== undefined) this.hasDependents = true
    this.table.write(localEntries, address, entry, now)
  }

  replace(localEntries: Partition<Namespace>, address: Address, entry: Entry | undefined, now: number): void {
    this.fill(localEntries, address, entry, now)
    this.dropDependents(localEntries, address)
  }

  /** A touch counts as a use, so that eviction spares the entry too. */
  retime(localEntries: Partition<Namespace>, address: Address, retiming: Retiming, now: number): boolean {
    const entry = this.table.read(localEntries, address.id, now, !retiming.invalidates)
    const times = entry && retiming.timesFor(entry)
    if (times !== undefined) this.table.retime(localEntries, address.id, times, now)
    if (retiming.invalidates) this.dropDependents(localEntries, address)
    return times !== undefined
  }

  purge(namespace: Namespace): void {
    this.table.purge(namespace.subtree())
    if (this.hasDependents) this.table.invalidateTags([namespaceTag(namespace.path)])
  }

  private dropDependents({ owner }: Partition<Namespace>, { id }: Address): void {
    if (this.hasDependents) this.table.invalidateTags([keyTag(owner.path, id)])
  }
}

/** Nobody else can store into this process, so a lease stands for as long as its claimant is current. */
class MemoryLease implements Lease {
  readonly _tag = "Lease"

  constructor(
    private readonly entries: Entries,
    private readonly localEntries: Partition<Namespace>,
    private readonly claimant: Claimant,
    private readonly found: Entry | undefined
  ) {}

  settle(entry: Entry | undefined, now: number): Effect.Effect<Ending> {
    const { entries, localEntries, claimant } = this
    if (!claimant.current) return UNSTORED
    if (claimant.forced) entries.replace(localEntries, claimant, entry, now)
    else entries.fill(localEntries, claimant, entry, now)
    return entry !== undefined && entries.table.isWeighed && this.read(now) === undefined ? TOO_LARGE : STORED
  }

  release(): Effect.Effect<Ending> {
    return UNSTORED
  }

  isOldEntryLeft(now: number): Effect.Effect<boolean> {
    const [found, entry] = [this.found, this.read(now)]
    return Exit.succeed(
      entry !== undefined &&
        found !== undefined &&
        entry.storedAt === found.storedAt &&
        Object.is(entry.value, found.value)
    )
  }

  private read(now: number): Entry | undefined {
    return this.entries.table.read(this.localEntries, this.claimant.id, now, false)
  }
}

const openNamespace = (entries: Entries, namespace: Namespace): NamespaceBackend => {
  const { table } = entries
  const localEntries = table.partition(namespace)
  return {
    localEntries,
    read: (addresses, now, touch) => Exit.succeed(addresses.map(({ id }) => table.read(localEntries, id, now, touch))),
    write: (address, entry, now) => {
      entries.replace(localEntries, address, entry, now)
      return Exit.void
    },
    retime: (address, retiming, now) => Exit.succeed(entries.retime(localEntries, address, retiming, now)),
    claim: (claimant, now) => {
      const entry = table.read(localEntries, claimant.id, now, false)
      if (!claimant.forced && isFresh(entry, now)) return Exit.succeed({ _tag: "Fresh", entry, asOf: ALWAYS })
      return Exit.succeed(new MemoryLease(entries, localEntries, claimant, entry))
    },
    purge: Effect.sync(() => entries.purge(namespace))
  }
}

/** Entries in a table of this process. */
export const memoryBackend = (name: string, table: Table<Namespace>, upToDate: Effect.Effect<void>): Backend => {
  const entries = new Entries(table)
  return {
    name,
    isSynchronous: true,
    answersWhenClosed: true,
    makesSpans: false,
    size: { countsBytes: table.isWeighed, upToDate },
    table,
    open: (namespace) => openNamespace(entries, namespace),
    invalidateTags: (tags) => Effect.sync(() => table.invalidateTags(tags))
  }
}
