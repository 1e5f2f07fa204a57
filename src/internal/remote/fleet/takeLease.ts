/** Writes a lease into a key's record, beside any stale entry. */
import { type Claimant, tagsReliedOn } from "../../contract/backend.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Inspection } from "../records/RecordReader.js"
import { isUnstorable } from "../records/Records.js"
import { formatRecord, type StoredEntry, versionOf } from "../records/record.js"
import { tokenIn } from "../records/token.js"
import { FleetLease, type LeaseSite, millisLeft } from "./FleetLease.js"
import { TokensReliedOn } from "./TokensReliedOn.js"

/** The tokens of the lineage and of `tags`, as far as a read has shown them. */
const seenTokensOf = (seen: Inspection, tags: ReadonlyArray<string>): Array<string | undefined> => {
  const { entry, reader } = seen
  const depth = reader.lineageKeys.length
  const carried = entry && new Map(entry.tags.map((tag, at) => [tag, entry.tokens[depth + at]]))
  const tokens = new Array<string | undefined>(depth + tags.length)
  for (let at = 0; at < tokens.length; at++) {
    const wasRead = at < depth || seen.tags[at - depth] === tags[at - depth]
    tokens[at] = wasRead ? tokenIn(seen.tokens[at]) : carried?.get(tags[at - depth])
  }
  return tokens
}

/** Gives `undefined` if the record is no longer as `seen`. */
export const takeLease = (
  site: LeaseSite,
  claimant: Claimant,
  seen: Inspection,
  previous: StoredEntry | undefined,
  now: number
): Promise<FleetLease | undefined> => {
  const { records, fleet } = site
  const { storage, heartbeats } = fleet
  const { key, entry } = seen
  const tags = tagsReliedOn(claimant.tags, entry)
  const tokenKeys = records.tokenKeys(tags)
  const tokensReliedOn = new TokensReliedOn()
  const heartbeat = heartbeats.join(key, tokensReliedOn)
  const granted = storage.take({
    key,
    replacing: versionOf(seen.stored),
    heartbeatKey: heartbeat.key,
    heartbeatMillis: heartbeat.ttlMillis,
    tokenKeys,
    seenTokens: seenTokensOf(seen, tags),
    tokenMillis: heartbeat.keepMillis,
    recordWith: (tokens) => formatRecord(key, { version: heartbeat.version, entry: previous, lease: { tags, tokens } }),
    recordMillis: Math.max(heartbeat.keepMillis, millisLeft(previous, now))
  })
  return granted.then(
    (grant) => {
      if (grant === undefined) return void heartbeats.leave(key, heartbeat)
      tokensReliedOn.addAll(tokenKeys, grant.tokens)
      return new FleetLease(site, claimant, key, heartbeat, tokensReliedOn, grant.position, previous)
    },
    (error: StoreError) => {
      heartbeats.abandon(key, heartbeat)
      if (previous === undefined || !isUnstorable(error)) throw error
      // The entry is so near the server's limit that the lease does not fit beside it.
      return takeLease(site, claimant, seen, undefined, now)
    }
  )
}
