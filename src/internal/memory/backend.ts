import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Backend, Ending, Lease, Shelf } from "../backend.js"
import { isFresh } from "../entry.js"
import type { Namespace } from "../Namespace.js"
import { ALWAYS } from "../time.js"
import type { Table } from "./Table.js"

const STORED = Exit.succeed<Ending>({ asOf: ALWAYS, stored: true })
const UNSTORED = Exit.succeed<Ending>({ asOf: ALWAYS, stored: false })
const release: Lease["release"] = () => UNSTORED

const openShelf = (table: Table, namespace: Namespace): Shelf => {
  const near = table.partition(namespace)
  return {
    near,
    read: (addresses, now, touch) => Exit.succeed(addresses.map(({ id }) => table.read(near, id, now, touch))),
    write: (address, entry, now) => Effect.sync(() => table.write(near, address, entry, now)),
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
export const memoryBackend = (name: string, table: Table, settled: Effect.Effect<void>): Backend => ({
  name,
  memory: { table, settled },
  open: (namespace) => openShelf(table, namespace),
  invalidateTags: (tags) => Effect.sync(() => table.invalidateTags(tags))
})
