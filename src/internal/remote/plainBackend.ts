/** A backend over storage that cannot compare and swap: the rules hold within the process. */
import * as Effect from "effect/Effect"
import type { Backend, Claim, Claimant, Ending, Lease } from "../contract/backend.js"
import { isFresh } from "../data/entry.js"
import { ALWAYS } from "../runtime/time.js"
import { invalidateTags, Records } from "./Records.js"
import type { Remote } from "./storage.js"

const leaseFor = <A>(records: Records<A>, claimant: Claimant): Lease => ({
  _tag: "Lease",
  settle: (entry, now) =>
    Effect.match(
      records.write(claimant, entry, now, () => claimant.current),
      {
        onSuccess: (): Ending => ({ asOf: ALWAYS, stored: claimant.current }),
        onFailure: (error): Ending => ({ asOf: ALWAYS, stored: false, error })
      }
    ),
  release: () => Effect.succeed({ asOf: ALWAYS, stored: false })
})

/** The storage has to make the changes to one key in the order they were asked for. */
export const plainBackend = <A>(remote: Remote<A>): Backend => ({
  name: remote.name,
  open: (namespace, schema, sender) => {
    const records = new Records(remote, namespace, schema, sender)
    return records.shelf((claimant, now) =>
      claimant.forced
        ? Effect.succeed(leaseFor(records, claimant))
        : // Another flight may have landed since the caller's read.
          Effect.map(
            records.reader.read([claimant]),
            ([entry]): Claim =>
              isFresh(entry, now) ? { _tag: "Fresh", entry, asOf: ALWAYS } : leaseFor(records, claimant)
          )
    )
  },
  invalidateTags: (tags, sender) => invalidateTags(remote, tags, sender)
})
