import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Backend, Claim, Ending, Shelf } from "../backend.js"
import { isFresh } from "../entry.js"
import type { Namespace } from "../Namespace.js"
import { ALWAYS } from "../time.js"
import type { Table } from "./Table.js"

const STORED: Ending = { asOf: ALWAYS, stored: true }
const UNSTORED: Ending = { asOf: ALWAYS, stored: false }
const release = (): Effect.Effect<Ending> => Exit.succeed(UNSTORED)

const openShelf = (table: Table, namespace: Namespace): Shelf => {
  const near = table.partition(namespace)
  return {
    near,
    read: (addresses, now, touch) => Effect.sync(() => addresses.map(({ id }) => table.read(near, id, now, touch))),
    write: (address, entry, now) => Effect.sync(() => table.write(near, address, entry, now)),
    claim: (claimant, now) =>
      Effect.sync((): Claim => {
        const entry = claimant.forced ? undefined : table.read(near, claimant.id, now, false)
        if (isFresh(entry, now)) return { _tag: "Fresh", entry, asOf: ALWAYS }
        return {
          _tag: "Lease",
          settle: (entry, now) =>
            Effect.sync(() => {
              if (!claimant.current) return UNSTORED
              table.write(near, claimant, entry, now)
              return STORED
            }),
          release
        }
      }),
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
