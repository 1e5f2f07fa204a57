/** Gives a record other times by a swap on its version, so that any process's write to the key beats it. */
import { type Records, TOKEN_MARGIN_MILLIS } from "../records/Records.js"
import { formatRecord, versionOf } from "../records/record.js"
import type { Rewriter } from "../records/retime.js"
import type { Fleet } from "./FleetLease.js"

/** Only the holder of a lease knows how long it needs the record, and would not notice that this was cut short. */
const LEASED_RECORD_MILLIS = 60 * 60 * 1000

export const fleetRewriter =
  ({ storage, call }: Fleet, records: Records<string>): Rewriter =>
  ({ address, seen: { key, stored }, next, ttlMillis: entryMillis, invalidates, isShortened }) =>
    call("cache.swap", async () => {
      const { tags, tokens } = next.entry
      const ttlMillis = next.lease === undefined ? entryMillis : Math.max(entryMillis, LEASED_RECORD_MILLIS)
      const tokenMillis = Math.max(0, entryMillis) + TOKEN_MARGIN_MILLIS
      const guards = records.tokenKeys(tags).map((key, at) => ({ key, token: tokens[at], ttlMillis: tokenMillis }))
      const record = ttlMillis > 0 ? formatRecord(key, next) : undefined
      const swap = { key, version: versionOf(stored), next: record, ttlMillis, deletesKeyToken: invalidates }
      if ((await storage.swap(swap, guards)) !== "swapped") return false
      if (invalidates || isShortened) await storage.publish?.(key, records.noticeOf(address))
      return true
    })
