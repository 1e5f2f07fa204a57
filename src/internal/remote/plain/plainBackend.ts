/** A backend over storage that cannot compare and swap: the rules hold within the process. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { type Backend, type Claim, type Claimant, tagsReliedOn } from "../../contract/backend.js"
import type { StoreError } from "../../contract/StoreError.js"
import { moment } from "../../runtime/time.js"
import type { Format } from "../records/format.js"
import { keyTokenKey } from "../records/layout.js"
import { invalidateTags, Records } from "../records/Records.js"
import { retimeIn } from "../records/retime.js"
import type { RecordStorage, Storage } from "../storage.js"
import { PlainLease } from "./PlainLease.js"
import { plainRewriter } from "./rewrite.js"

const TOKEN_CONCURRENCY = 64

const keyByKey = <A>(storage: Storage<A>): RecordStorage<A> => ({
  getMany: storage.getMany,
  holdTokens: storage.holdTokens,
  sweep: storage.sweep,
  write: (key, value, ttlMillis) =>
    Effect.andThen(
      value === undefined ? storage.delete(key) : storage.put(key, value, ttlMillis),
      storage.delete(keyTokenKey(key))
    ),
  deleteTokens: (keys) =>
    Effect.forEach(keys, (key) => storage.delete(key), { concurrency: TOKEN_CONCURRENCY, discard: true })
})

const claim = <A>(
  storage: Storage<A>,
  records: Records<A>,
  claimant: Claimant,
  now: number
): Effect.Effect<Claim, StoreError> =>
  Effect.gen(function* () {
    // The answer may be slow, and so be older than an invalidation that returns before it does.
    const asOf = moment()
    // Another flight may have completed since the caller's read.
    claimant.seen = undefined
    const [{ entry: stored, record }] = yield* records.reader.inspect([claimant])
    const lease = new PlainLease(storage, records, claimant, record)
    if (stored === undefined) return lease
    if (claimant.forced) {
      // The engine watches the claimant's own tags, and has not read the entry's.
      yield* lease.holdTokens(tagsReliedOn(claimant.tags, stored).slice(new Set(claimant.tags).size))
      return lease
    }
    const entry = yield* now < stored.freshUntil ? records.reader.decode(stored) : Exit.succeed(undefined)
    return entry === undefined ? lease : ({ _tag: "Fresh", entry, asOf } as const)
  })

/** The storage has to make the changes to one key in the order they were asked for. */
export const plainBackend = <A>({
  name,
  storage,
  format
}: {
  readonly name: string
  readonly storage: Storage<A>
  readonly format: Format<A>
}): Backend => {
  const remote = { name, storage: keyByKey(storage), format }
  return {
    name,
    open: (namespace, schema, sender) => {
      const records = new Records(remote, namespace, schema, sender)
      const retime = retimeIn(remote, records, namespace.path, plainRewriter(storage, format, records, namespace.path))
      return records.backendWith((claimant, now) => claim(storage, records, claimant, now), retime)
    },
    invalidateTags: (tags, sender) => invalidateTags(remote, tags, sender)
  }
}
