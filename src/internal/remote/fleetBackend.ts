/** The rules Across processes, written once for Redis and Memcached. */

import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Backend, Claim, Claimant } from "../contract/backend.js"
import { timerMillis, windowMillis } from "../contract/options.js"
import type { StoreError } from "../contract/StoreError.js"
import type { DurationInput } from "../runtime/duration.js"
import { moment, realSleep } from "../runtime/time.js"
import { type Fleet, FleetLease } from "./FleetLease.js"
import { textFormat } from "./format.js"
import { heartbeatKey, keyPrefix } from "./layout.js"
import { invalidateTags, Records } from "./Records.js"
import { type StoredRecord, versionOf } from "./record.js"
import type { SharedStorage } from "./storage.js"
import { holdsToken, randomToken } from "./token.js"

/** A lease survives a renewal that is lost or late. */
const RENEWALS_PER_LEASE = 3
const RENEWAL_CONCURRENCY = 256
/** The leases of one store share their first characters, by which it knows its own. */
const SIGNATURE_LENGTH = 8

const BUSY: Claim = { _tag: "Busy" }

/** The options of a store whose server is shared by several processes. */
export interface FleetOptions {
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
  readonly timeoutMillis: number
  readonly leaseMillis: number
  readonly maxLeaseWaitMillis: number
}

export const decodeFleetOptions = (name: string, options: FleetOptions): FleetSettings => ({
  name,
  prefix: keyPrefix(name, options.prefix),
  timeoutMillis: timerMillis(name, "timeout", options.timeout ?? "1 second"),
  leaseMillis: timerMillis(name, "leaseTtl", options.leaseTtl ?? "10 seconds"),
  maxLeaseWaitMillis: windowMillis(name, "maxLeaseWait", options.maxLeaseWait ?? "30 seconds")
})

const renewLeases = ({ storage, leaseMillis, held }: Fleet): Effect.Effect<never> =>
  Effect.suspend(() =>
    Effect.forEach(
      [...held.values()],
      // If renewals keep failing, the lease lapses, and its holder finds that out when it settles.
      (lease) => Effect.ignore(storage.extend(lease.keys, leaseMillis)),
      { concurrency: RENEWAL_CONCURRENCY, discard: true }
    )
  ).pipe(Effect.zip(realSleep(leaseMillis / RENEWALS_PER_LEASE), { concurrent: true }), Effect.forever)

export const fleetBackend = (
  { name, leaseMillis, maxLeaseWaitMillis }: FleetSettings,
  storage: SharedStorage
): Effect.Effect<Backend, never, Scope.Scope> =>
  Effect.gen(function* () {
    const remote = { name, storage, format: textFormat }
    const fleet: Fleet = { storage, leaseMillis, held: new Map() }
    const signature = randomToken().slice(0, SIGNATURE_LENGTH)
    yield* renewLeases(fleet).pipe(Effect.withTracerEnabled(false), Effect.interruptible, Effect.forkScoped)

    /** Whether someone alive is computing a value that nothing has invalidated since. */
    const isLeased = (
      records: Records<string>,
      record: StoredRecord | undefined
    ): Effect.Effect<boolean, StoreError> => {
      if (record?.lease === undefined) return Effect.succeed(false)
      const { version, lease } = record
      // One of ours that we do not hold was taken by a call that timed out.
      if (version.startsWith(signature) && !fleet.held.has(version)) return Effect.succeed(false)
      return Effect.map(
        records.reader.getMany([heartbeatKey(version), ...records.tokenKeys(lease.tags)]),
        ([heartbeat, ...tokens]) =>
          typeof heartbeat === "string" && tokens.every((stored, index) => holdsToken(stored, lease.tokens[index]))
      )
    }

    const claim = (records: Records<string>, claimant: Claimant, now: number): Effect.Effect<Claim, StoreError> =>
      Effect.gen(function* () {
        const asOf = moment()
        const [{ stored, record, entry }] = yield* records.reader.inspect([claimant])
        if (!claimant.forced) {
          const fresh =
            entry !== undefined && now < entry.freshUntil ? yield* records.payloads.decode(entry) : undefined
          if (fresh !== undefined) return { _tag: "Fresh", entry: fresh, asOf }
          if (yield* isLeased(records, record)) return BUSY
        }
        const lease = new FleetLease(fleet, records, claimant, signature + randomToken().slice(SIGNATURE_LENGTH), entry)
        if (yield* lease.take(versionOf(stored), now)) return lease
        // Another process changed the record first. A refresh waits for nobody, so it tries again at once.
        return claimant.forced ? yield* claim(records, claimant, now) : BUSY
      })

    return {
      name,
      maxLeaseWaitMillis,
      subscribe: storage.subscribe,
      open: (namespace, schema, sender) => {
        const records = new Records(remote, namespace, schema, sender)
        return records.shelf((claimant, now) => claim(records, claimant, now))
      },
      invalidateTags: (tags, sender) => invalidateTags(remote, tags, sender)
    }
  })
