/** `touch` and `expire` on records: read one, and put it back with other times unless it has changed. */
import * as Effect from "effect/Effect"
import type { NamespaceBackend } from "../../contract/backend.js"
import { keyTag } from "../../contract/dependencies.js"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import { type Address, expiryOf } from "../../data/entry.js"
import type { Remote } from "../storage.js"
import { keyTokenKey } from "./layout.js"
import type { Inspection } from "./RecordReader.js"
import type { Records } from "./Records.js"
import type { StoredEntry, StoredRecord } from "./record.js"
import { randomToken } from "./token.js"

/** Each attempt is lost only to a write that falls between its read and its swap. */
const MAX_ATTEMPTS = 8

export interface Rewrite {
  readonly address: Address
  readonly seen: Inspection
  /** Its entry has the tokens that it had, which have to outlast it. */
  readonly next: StoredRecord & { readonly entry: StoredEntry }
  /** What is left of the entry's life, which may be nothing. */
  readonly ttlMillis: number
  /** The key's token goes too. */
  readonly invalidates: boolean
  /** Tiers' copies would now outlive the entry's freshness. */
  readonly isShortened: boolean
}

/** Tells whether the record and its tokens were still as they were seen. */
export type Rewriter = (rewrite: Rewrite) => Effect.Effect<boolean, StoreError>

/** Storage that cannot swap gives a touched entry the tag of its own key, as its last. That is no part. */
const withoutTag = (entry: StoredEntry, tag: string): StoredEntry =>
  entry.tags.at(-1) === tag ? { ...entry, tags: entry.tags.slice(0, -1), tokens: entry.tokens.slice(0, -1) } : entry

export const retimeIn =
  <A>({ name, storage }: Remote<A>, records: Records<A>, path: string, rewrite: Rewriter): NamespaceBackend["retime"] =>
  (address, { invalidates, timesFor }, now) =>
    Effect.gen(function* () {
      const notice = records.noticeOf(address)
      let first: StoredEntry | undefined
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const [seen] = yield* records.reader.inspect([address])
        const { version, lease } = seen.record ?? {}
        const old = seen.entry && withoutTag(seen.entry, keyTag(path, address.id))
        const times = old && timesFor(old)
        if (old === undefined || times === undefined) break
        const isSame = times.freshUntil === old.freshUntil
        const ttlMillis = expiryOf(times) - now
        if (invalidates && ttlMillis <= 0) break
        if (invalidates && attempt > 0 && isSame && lease === undefined) {
          // Another `expire` was first.
          yield* storage.deleteTokens([keyTokenKey(seen.key)], notice)
          return true
        }
        // A write that overlaps a touch may as well have come after it.
        if (!invalidates && (isSame || (first !== undefined && first.storedAt !== old.storedAt))) return true
        first = old
        const entry = { ...old, ...times }
        // A touch keeps the version, and so neither ends a lease nor gets in the way of another touch.
        const next = invalidates ? { version: randomToken(), entry } : { version: version as string, entry, lease }
        const isShortened = times.freshUntil < old.freshUntil
        if (yield* rewrite({ address, seen, next, ttlMillis, invalidates, isShortened })) return true
        if (!invalidates && attempt === MAX_ATTEMPTS - 1) {
          return yield* backendError(
            "Unavailable",
            `${name}: the entry changed during each of ${MAX_ATTEMPTS} attempts`
          )
        }
      }
      if (invalidates) yield* storage.write(records.keyOf(address), undefined, 0, notice)
      return false
    })
