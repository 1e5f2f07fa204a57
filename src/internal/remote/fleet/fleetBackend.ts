/** The rules Across processes, written once for Redis and Memcached. */

import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Backend, Claim, Claimant, Lease, NamespaceBackend } from "../../contract/backend.js"
import type { EncodingOptions } from "../../contract/encoding.js"
import { timerMillis, windowMillis } from "../../contract/options.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { DurationInput } from "../../runtime/duration.js"
import { moment } from "../../runtime/time.js"
import { type Format, textFormat } from "../records/format.js"
import { heartbeatKey, keyPrefix } from "../records/layout.js"
import type { Inspection } from "../records/RecordReader.js"
import { invalidateTags, Records } from "../records/Records.js"
import type { StoredRecord } from "../records/record.js"
import { holdsToken } from "../records/token.js"
import type { SharedStorage } from "../storage.js"
import { remoteCalls } from "../transport/Circuit.js"
import type { Fleet } from "./FleetLease.js"
import { Heartbeats } from "./Heartbeats.js"
import { takeLease } from "./takeLease.js"

const BUSY: Claim = { _tag: "Busy" }

/** The options of a store whose server is shared by several processes. */
export interface FleetOptions extends EncodingOptions {
  /** Starts every key that the store touches: `ecs`. Stores with equal prefixes share their entries. */
  readonly prefix?: string | undefined
  /** The deadline of each call to the server: 1 second. */
  readonly timeout?: DurationInput | undefined
  /** How long a lease outlives a holder that stops renewing it: 10 seconds. */
  readonly leaseTtl?: DurationInput | undefined
  /** How long to wait for another process's compute before computing without storing: 30 seconds. */
  readonly maxLeaseWait?: DurationInput | undefined
}

export interface FleetSettings {
  readonly name: string
  /** With its separator. */
  readonly prefix: string
  readonly format: Format<string>
  readonly timeoutMillis: number
  readonly leaseMillis: number
  readonly maxLeaseWaitMillis: number
}

export const decodeFleetOptions = (name: string, options: FleetOptions): FleetSettings => ({
  name,
  prefix: keyPrefix(name, options.prefix),
  format: textFormat(name, options),
  timeoutMillis: timerMillis(name, "timeout", options.timeout ?? "1 second"),
  leaseMillis: timerMillis(name, "leaseTtl", options.leaseTtl ?? "10 seconds"),
  maxLeaseWaitMillis: windowMillis(name, "maxLeaseWait", options.maxLeaseWait ?? "30 seconds")
})

/** Whether someone alive is computing a value that nothing has invalidated since. */
const isLeased = (
  { heartbeats }: Fleet,
  records: Records<string>,
  key: string,
  { version, lease }: StoredRecord
): Effect.Effect<boolean, StoreError> => {
  if (lease === undefined || heartbeats.isOrphan(key, version)) return Exit.succeed(false)
  return Effect.map(
    records.reader.getMany([heartbeatKey(version), ...records.tokenKeys(lease.tags)]),
    ([heartbeat, ...tokens]) =>
      typeof heartbeat === "string" && tokens.every((stored, index) => holdsToken(stored, lease.tokens[index]))
  )
}

const isFresh = ({ entry }: Inspection, now: number): boolean => entry !== undefined && now < entry.freshUntil

const claimIn = (fleet: Fleet, records: Records<string>): NamespaceBackend["claim"] => {
  const take = (claimant: Claimant, seen: Inspection, now: number): Effect.Effect<Lease | undefined, StoreError> =>
    fleet.call("cache.swap", () => takeLease(fleet, records, claimant, seen, seen.entry, now))

  const inspectAndClaim = (claimant: Claimant, now: number): Effect.Effect<Claim, StoreError> =>
    Effect.gen(function* () {
      const asOf = moment()
      const [seen] = yield* records.reader.inspect([claimant])
      if (!claimant.forced) {
        const entry = isFresh(seen, now) ? yield* records.reader.decode(seen.entry) : undefined
        if (entry !== undefined) return { _tag: "Fresh", entry, asOf } as const
        if (seen.record !== undefined && (yield* isLeased(fleet, records, seen.key, seen.record))) return BUSY
      }
      // If another process changed the record first, a refresh tries again at once, since it waits for nobody.
      return (yield* take(claimant, seen, now)) ?? (claimant.forced ? yield* inspectAndClaim(claimant, now) : BUSY)
    })

  return (claimant, now) => {
    // The swap is safe however old this is: it goes by the record's version.
    const seen = records.reader.takeSeen(claimant)
    if (seen === undefined || seen.record?.lease !== undefined || isFresh(seen, now)) {
      return inspectAndClaim(claimant, now)
    }
    return Effect.flatMap(take(claimant, seen, now), (lease) =>
      lease === undefined ? inspectAndClaim(claimant, now) : Exit.succeed(lease)
    )
  }
}

export const fleetBackend = (
  { name, format, leaseMillis, maxLeaseWaitMillis }: FleetSettings,
  storage: SharedStorage
): Effect.Effect<Backend, never, Scope.Scope> =>
  Effect.gen(function* () {
    const remote = { name, storage, format }
    const fleet: Fleet = { name, storage, heartbeats: new Heartbeats(storage, leaseMillis), call: remoteCalls(name) }
    yield* fleet.heartbeats.renew()
    return {
      name,
      maxLeaseWaitMillis,
      subscribe: storage.subscribe,
      open: (namespace, schema, sender) => {
        const records = new Records(remote, namespace, schema, sender)
        return records.backendWith(claimIn(fleet, records))
      },
      invalidateTags: (tags, sender) => invalidateTags(remote, tags, sender)
    }
  })
