/** Asks for the leases of one namespace, and watches those that other processes hold. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Claim, Claimant } from "../../contract/backend.js"
import { freshnessAt } from "../../contract/freshness.js"
import type { StoreError } from "../../contract/StoreError.js"
import { moment } from "../../runtime/time.js"
import { heartbeatKey } from "../records/layout.js"
import type { Inspection } from "../records/RecordReader.js"
import type { Records } from "../records/Records.js"
import { holdsToken } from "../records/token.js"
import type { Fleet, LeaseSite } from "./FleetLease.js"
import { takeLease } from "./takeLease.js"

const BUSY: Claim = { _tag: "Busy" }
const FUTILE: Claim = { _tag: "Busy", isFutile: true }

/** A claimant waits for the lease that it finds, and for one more: that of whoever takes over, or of a first invalidation. */
const LEASES_TO_WAIT_FOR = 2
/**
 * One write may invalidate a key several times in a row, and should not make every process compute. So a claimant also
 * waits for as long as a compute takes. This stands in until it knows, and the second bounds a namespace of mixed keys.
 */
const ASSUMED_COMPUTE_MILLIS = 250
const LONGEST_BURST_MILLIS = 1000
/** Polls do not download a record that is longer than this. */
const LARGE_RECORD_LENGTH = 8192

/** What a claimant has seen of the leases that keep it waiting. */
interface Wait {
  readonly since: number
  leases: number
  /** The record with the latest of them. It is missing after a lost race, whose winner is counted but not yet known. */
  latest: Inspection | undefined
}

const isLarge = ({ stored }: Inspection): boolean => (stored as string).length > LARGE_RECORD_LENGTH

export class Claims implements LeaseSite {
  computeMillis = ASSUMED_COMPUTE_MILLIS
  private readonly waits = new WeakMap<Claimant, Wait>()

  constructor(
    readonly fleet: Fleet,
    readonly records: Records<string>
  ) {}

  claim(claimant: Claimant, now: number): Effect.Effect<Claim, StoreError> {
    const seen = this.records.reader.takeSeen(claimant) ?? this.waits.get(claimant)?.latest
    if (seen === undefined || freshnessAt(seen.entry, now) === "fresh") return this.inspectAndClaim(claimant, now)
    const orInspect = (claim: Claim | undefined): Effect.Effect<Claim, StoreError> =>
      claim === undefined ? this.inspectAndClaim(claimant, now) : Exit.succeed(claim)
    // The swap is safe however old `seen` is: it goes by the record's version.
    if (seen.record?.lease === undefined) return Effect.flatMap(this.take(claimant, seen, now), orInspect)
    if (claimant.forced || !isLarge(seen)) return this.inspectAndClaim(claimant, now)
    return Effect.flatMap(this.isStillLeased(seen), (isLeased) =>
      orInspect(isLeased ? this.busy(claimant, seen) : undefined)
    )
  }

  private inspectAndClaim(claimant: Claimant, now: number): Effect.Effect<Claim, StoreError> {
    const { reader } = this.records
    const asOf = moment()
    return Effect.flatMap(reader.inspect([claimant]), ([seen]) => {
      // If another process changed the record first, a refresh tries again at once, since it waits for nobody.
      const take = Effect.flatMap(this.take(claimant, seen, now), (lease) =>
        lease === undefined && claimant.forced
          ? this.inspectAndClaim(claimant, now)
          : Exit.succeed(lease ?? this.busy(claimant, undefined))
      )
      if (claimant.forced) return take
      const fresh = freshnessAt(seen.entry, now) === "fresh" ? seen.entry : undefined
      return Effect.flatMap(reader.decode(fresh), (entry): Effect.Effect<Claim, StoreError> => {
        if (entry !== undefined) return Exit.succeed({ _tag: "Fresh", entry, asOf })
        return Effect.flatMap(this.isLeased(seen), (isLeased) =>
          isLeased ? Exit.succeed(this.busy(claimant, seen)) : take
        )
      })
    })
  }

  private take(claimant: Claimant, seen: Inspection, now: number): Effect.Effect<Claim | undefined, StoreError> {
    return this.fleet.call("cache.swap", () => takeLease(this, claimant, seen, seen.entry, now))
  }

  /** Whether someone alive is computing a value that nothing has invalidated since. */
  private isLeased({ key, record }: Inspection): Effect.Effect<boolean, StoreError> {
    const { fleet, records } = this
    if (record?.lease === undefined || fleet.heartbeats.isOrphan(key, record.version)) return Exit.succeed(false)
    const { version, lease } = record
    return Effect.map(
      records.reader.getMany([heartbeatKey(version), ...records.tokenKeys(lease.tags)]),
      ([heartbeat, ...tokens]) =>
        typeof heartbeat === "string" && tokens.every((stored, at) => holdsToken(stored, lease.tokens[at]))
    )
  }

  /** `isLeased` for a record that was read earlier. A wrong yes lasts until the lease's heartbeat ends. */
  private isStillLeased(seen: Inspection): Effect.Effect<boolean, StoreError> {
    const { storage, call } = this.fleet
    const record = seen.stored as string
    const isUnchanged = call(
      "cache.read",
      () =>
        storage.seemsToHold?.(seen.key, record) ??
        storage.extend(seen.key, 0).then((head) => head !== undefined && record.startsWith(head))
    )
    return Effect.flatMap(isUnchanged, (is) => (is ? this.isLeased(seen) : Exit.succeed(false)))
  }

  /** Newer callers take each new lease of a key that is invalidated faster than it is computed, so waiting has an end. */
  private busy(claimant: Claimant, seen: Inspection | undefined): Claim {
    const wait = this.waits.get(claimant)
    if (wait === undefined) {
      this.waits.set(claimant, { since: performance.now(), leases: 1, latest: seen })
      return BUSY
    }
    if (seen === undefined || (wait.latest && wait.latest.record?.version !== seen.record?.version)) wait.leases++
    wait.latest = seen
    const hasOutlastedBurst = performance.now() - wait.since >= Math.min(this.computeMillis, LONGEST_BURST_MILLIS)
    return wait.leases > LEASES_TO_WAIT_FOR && hasOutlastedBurst ? FUTILE : BUSY
  }
}
