import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Backend, Ending, Lease, NamespaceBackend } from "../../contract/backend.js"
import type { Namespace } from "../../contract/Namespace.js"
import { isFresh } from "../../data/entry.js"
import type { Table } from "../../data/Table.js"
import { ALWAYS } from "../../runtime/time.js"

const STORED = Exit.succeed<Ending>({ asOf: ALWAYS, stored: true })
const UNSTORED = Exit.succeed<Ending>({ asOf: ALWAYS, stored: false })
const release: Lease["release"] = () => UNSTORED

const openNamespace = (table: Table<Namespace>, namespace: Namespace): NamespaceBackend => {
  const near = table.partition(namespace)
  return {
    near,
    read: (addresses, now, touch) => Exit.succeed(addresses.map(({ id }) => table.read(near, id, now, touch))),
    write: (address, entry, now) => {
      table.write(near, address, entry, now)
      return Exit.void
    },
    claim: (claimant, now) => {
      const entry = claimant.forced ? undefined : table.read(near, claimant.id, now, false)
      if (isFresh(entry, now)) return Exit.succeed({ _tag: "Fresh", entry, asOf: ALWAYS })
      const settle: Lease["settle"] = (entry, now) => {
        if (claimant.current) table.write(near, claimant, entry, now)
        return claimant.current ? STORED : UNSTORED
      }
      return Exit.succeed({ _tag: "Lease", settle, release })
    },
    purge: Effect.sync(() => table.purge(namespace.subtree()))
  }
}

/** Entries in a table of this process. */
export const memoryBackend = (name: string, table: Table<Namespace>, settled: Effect.Effect<void>): Backend => ({
  name,
  memory: { table, settled },
  open: (namespace) => openNamespace(table, namespace),
  invalidateTags: (tags) => Effect.sync(() => table.invalidateTags(tags))
})
