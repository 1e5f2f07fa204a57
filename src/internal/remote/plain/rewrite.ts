/**
 * Gives a record other times where there is no compare-and-swap. Comparing in the key's turn keeps out this process's
 * writes. Another process's `delete` could still fall between the comparison and the write, and be undone. So a touched
 * entry relies on its own key's token, held before the comparison: every `delete` removes that after the record.
 */
import * as Effect from "effect/Effect"
import { keyTag } from "../../contract/dependencies.js"
import type { Format } from "../records/format.js"
import { keyTokenKey } from "../records/layout.js"
import { type Records, TOKEN_MARGIN_MILLIS } from "../records/Records.js"
import type { Rewriter } from "../records/retime.js"
import type { Condition, Storage } from "../storage.js"

export const plainRewriter =
  <A>(storage: Storage<A>, format: Format<A>, records: Records<A>, path: string): Rewriter =>
  ({ address, seen: { key, record, entry: seen }, next, ttlMillis, invalidates }) =>
    Effect.gen(function* () {
      let isUnchanged = false
      const onlyIf: Condition = (read) =>
        Effect.map(read, (stored) => {
          isUnchanged = format.parseRecord(key, stored)?.version === record?.version
          return isUnchanged
        })
      if (ttlMillis <= 0) return yield* Effect.map(storage.delete(key, onlyIf), () => isUnchanged)

      let { entry } = next
      if (!invalidates) {
        const tags = [...entry.tags, keyTag(path, address.id)]
        const tokens = yield* storage.holdTokens(records.tokenKeys(tags), ttlMillis + TOKEN_MARGIN_MILLIS)
        if (seen?.tokens.some((token, at) => token !== tokens[at])) return false
        entry = { ...entry, tags, tokens }
      }
      yield* storage.put(key, format.formatRecord(key, { ...next, entry }), ttlMillis, onlyIf)
      if (isUnchanged && invalidates) yield* storage.delete(keyTokenKey(key))
      return isUnchanged
    })
