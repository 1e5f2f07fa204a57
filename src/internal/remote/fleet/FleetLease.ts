/**
 * A lease on one key, in a server that several processes share.
 *
 * The lease is in the key's own record, and the result replaces that very version or nothing. So whatever overwrites
 * or deletes the key also ends the lease, atomically.
 */
import * as Effect from "effect/Effect"
import type { Claimant, Ending, Lease, ReliedOn } from "../../contract/backend.js"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import { type Entry, expiryOf, NO_TAGS } from "../../data/entry.js"
import { chainEither } from "../../runtime/eager.js"
import { type Moment, moment, NEVER } from "../../runtime/time.js"
import { tagKey } from "../records/layout.js"
import { isUnstorable, type Records } from "../records/Records.js"
import { isSameWrite, type StoredEntry } from "../records/record.js"
import type { Guard, SharedStorage, SwapResult, Unreachable } from "../storage.js"
import type { remoteCalls } from "../transport/Circuit.js"
import type { Heartbeat, Heartbeats } from "./Heartbeats.js"
import { holdAll } from "./stepwise.js"
import type { TokensReliedOn } from "./TokensReliedOn.js"
import { type LogPosition, mentionsAny } from "./tagLog.js"

export interface Fleet {
  readonly name: string
  readonly storage: SharedStorage
  readonly heartbeats: Heartbeats
  readonly call: ReturnType<typeof remoteCalls>
}

/** The namespace in which a lease is taken. */
export interface LeaseSite {
  readonly fleet: Fleet
  readonly records: Records<string>
  /** How long its latest compute took in this process. */
  computeMillis: number
}

/** What is to take the place of the lease. Without an entry, the key is left empty. */
interface Result {
  readonly entry?: Entry | undefined
  readonly payload?: unknown
  /** Why there is no entry, if the store is to blame. */
  readonly error?: StoreError | undefined
}

const NOTHING_RELIED_ON: ReliedOn = { tags: NO_TAGS }
const UNVOUCHED: Ending = { asOf: NEVER, stored: false }

export const millisLeft = (entry: Omit<Entry, "value"> | undefined, now: number): number =>
  entry === undefined ? 0 : expiryOf(entry) - now

/** Its promises never reject: what goes wrong is part of the `Ending`. */
export class FleetLease implements Lease {
  readonly _tag = "Lease"
  private readonly fleet: Fleet
  private readonly records: Records<string>
  private readonly takenAt = performance.now()
  private ending: Promise<Ending> | undefined = undefined
  /** Every check of the ending is sent after this moment, so one that passes vouches for all that came before it. */
  private checkedAt: Moment = NEVER

  constructor(
    private readonly site: LeaseSite,
    private readonly claimant: Claimant,
    private readonly key: string,
    private readonly heartbeat: Heartbeat,
    private readonly tokensReliedOn: TokensReliedOn,
    private readonly position: LogPosition,
    /** The entry that stays readable during the compute, and is put back if there is no result. */
    private previous: StoredEntry | undefined
  ) {
    this.fleet = site.fleet
    this.records = site.records
  }

  readonly holdTokens = (tags: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<string>, StoreError> =>
    this.tokensReliedOn.hold(tags, (keys) =>
      this.fleet.call("cache.token", () => holdAll(this.fleet.storage, keys, this.heartbeat.keepMillis))
    )

  settle(entry: Entry | undefined, now: number, reliedOn: ReliedOn = NOTHING_RELIED_ON): Effect.Effect<Ending> {
    if (entry === undefined) return this.end({}, reliedOn, now)
    return chainEither(
      this.records.payloads.encode(entry.value),
      (payload) => this.end({ entry, payload }, entry, now),
      (error) => this.end({ error }, entry, now)
    )
  }

  release(now: number, reliedOn: ReliedOn = NOTHING_RELIED_ON): Effect.Effect<Ending> {
    const end = (): Effect.Effect<Ending> => this.end(undefined, reliedOn, now)
    // Only a fresh entry can be touched, and only a refresh takes a lease beside one.
    if (!this.claimant.forced || this.previous === undefined || this.ending !== undefined) return end()
    const withItsTimes = Effect.map(this.readOldEntry(), (entry) => {
      this.previous = entry ?? this.previous
    })
    return Effect.flatMap(Effect.ignore(withItsTimes), end)
  }

  isOldEntryLeft(): Effect.Effect<boolean, StoreError> {
    return Effect.map(this.readOldEntry(), (entry) => entry !== undefined)
  }

  /** A record's version changes with every lease, so the entry is known by what it holds. */
  private readOldEntry(): Effect.Effect<StoredEntry | undefined, StoreError> {
    const { previous, claimant } = this
    return Effect.map(this.records.reader.inspect([claimant]), ([{ entry }]) =>
      entry !== undefined && previous !== undefined && isSameWrite(entry, previous) ? entry : undefined
    )
  }

  /** Without a result, the previous entry is put back. */
  private end(result: Result | undefined, reliedOn: ReliedOn, now: number): Effect.Effect<Ending> {
    const ended = this.fleet.call("cache.swap", () => {
      this.site.computeMillis = performance.now() - this.takenAt
      if (this.ending !== undefined) return this.ending.then((ending) => this.repeat(ending, reliedOn))
      this.checkedAt = moment()
      this.ending = this.finish(this.claimant.current ? result : undefined, reliedOn, now)
      return this.ending
    })
    return ended as Effect.Effect<Ending>
  }

  /** A compute that goes on after its lease has ended may come to rely on tags that the ending did not vouch for. */
  private async repeat(ending: Ending, { tags }: ReliedOn): Promise<Ending> {
    const unchecked = ending.asOf === NEVER ? [] : tags.filter((tag) => !this.tokensReliedOn.tokens.has(tagKey(tag)))
    if (unchecked.length === 0) return ending
    const log = await this.fleet.storage.holdAndReadLog([], 0, this.position).catch(() => undefined)
    return mentionsAny(log?.appended, unchecked) ? { ...ending, asOf: NEVER } : ending
  }

  private finish(result: Result | undefined, reliedOn: ReliedOn, now: number): Promise<Ending> {
    const keys = this.records.tokenKeys(reliedOn.tags)
    const added = this.tokensReliedOn.adopt(reliedOn, keys)
    if (added.length === 0) return this.conclude(result, keys, now)
    // Their tokens vouch for the added tags from now on, and the log does until now.
    const addedKeys = added.map(tagKey)
    return this.fleet.storage.holdAndReadLog(addedKeys, this.heartbeat.keepMillis, this.position).then(
      ({ tokens, appended }) => {
        if (mentionsAny(appended, added)) return this.giveUp(now)
        const unreachable = tokens.find((token) => typeof token === "object")
        if (unreachable !== undefined) return this.withoutToken(unreachable, now, true)
        this.tokensReliedOn.addAll(addedKeys, tokens as ReadonlyArray<string>)
        return this.conclude(result, keys, now)
      },
      (error) => this.failed(error)
    )
  }

  private conclude(result: Result | undefined, keys: ReadonlyArray<string>, now: number): Promise<Ending> {
    if (this.tokensReliedOn.hasConflict) return this.giveUp(now)
    if (result !== undefined) return this.replace(result, keys, now)
    return this.leaveAsItWas(now, this.tokensReliedOn.guards([], 0), undefined)
  }

  /** Puts the previous entry back. If the guards hold and the lease still stands, the result is good for callers. */
  private leaveAsItWas(now: number, guards: ReadonlyArray<Guard>, error: StoreError | undefined): Promise<Ending> {
    return this.putBack(now, guards).then(
      (outcome) => {
        if (outcome === "outdated") return this.giveUp(now)
        if (typeof outcome === "object") return this.withoutToken(outcome, now, false)
        return { asOf: outcome === "swapped" ? this.checkedAt : NEVER, stored: false, error }
      },
      (error) => this.failed(error)
    )
  }

  /**
   * Nothing can be stored while a token's node is down. As in any outage, callers share the result, unless the nodes
   * that do answer show it to be out of date.
   */
  private withoutToken({ key, error }: Unreachable, now: number, checksOthers: boolean): Promise<Ending> | Ending {
    const { storage } = this.fleet
    const down = storage.nodeOf(key)
    if (down === storage.nodeOf(this.key)) return this.failed(error)
    if (this.tokensReliedOn.hasConflict) return this.giveUp(now)
    const others = checksOthers ? this.tokensReliedOn.guards([], 0) : []
    return this.leaveAsItWas(
      now,
      others.filter((guard) => storage.nodeOf(guard.key) !== down),
      error
    )
  }

  /** `keys` are those of the entry's tokens. */
  private replace({ entry, payload, error }: Result, keys: ReadonlyArray<string>, now: number): Promise<Ending> {
    const { key, records, claimant, tokensReliedOn } = this
    const tokens = tokensReliedOn.tokensOf(keys)
    const ttlMillis = millisLeft(entry, now)
    const guards = tokensReliedOn.guards(entry === undefined ? [] : keys, ttlMillis + this.heartbeat.ttlMillis)
    return this.swap(entry && records.format(key, entry, payload, tokens), ttlMillis, claimant.forced, guards).then(
      (outcome) => {
        if (outcome === "outdated") return this.giveUp(now)
        if (typeof outcome === "object") return this.withoutToken(outcome, now, false)
        if (outcome === "lost") return { ...UNVOUCHED, error: error ?? this.lapse() }
        const stored = entry && records.reader.withTokens(entry, tokens)
        const ending = { asOf: this.checkedAt, stored: error === undefined, entry: stored, error }
        // Any other compute found no fresh entry, so no tier has a copy that it outdates.
        return claimant.forced ? this.announce(ending) : ending
      },
      (error) => (entry !== undefined && isUnstorable(error) ? this.replace({ error }, keys, now) : this.failed(error))
    )
  }

  private async announce(ending: Ending): Promise<Ending> {
    try {
      await this.fleet.storage.publish?.(this.key, this.records.noticeOf(this.claimant))
      return ending
    } catch (error) {
      return this.failed(error as StoreError)
    }
  }

  /** Something that the compute relied on was invalidated. */
  private giveUp(now: number): Promise<Ending> {
    return this.putBack(now, []).then(
      () => UNVOUCHED,
      (error) => this.failed(error)
    )
  }

  private putBack(now: number, guards: ReadonlyArray<Guard>): Promise<SwapResult | Unreachable> {
    const { key, previous, records } = this
    const ttlMillis = millisLeft(previous, now)
    const next =
      previous && ttlMillis > 0 ? records.format(key, previous, previous.payload, previous.tokens) : undefined
    return this.swap(next, ttlMillis, false, guards)
  }

  private swap(
    next: string | undefined,
    ttlMillis: number,
    deletesKeyToken: boolean,
    guards: ReadonlyArray<Guard>
  ): Promise<SwapResult | Unreachable> {
    const { key, heartbeat, fleet } = this
    const onSent = (): void => fleet.heartbeats.leave(key, heartbeat)
    return fleet.storage.swap({ key, version: heartbeat.version, next, ttlMillis, deletesKeyToken, onSent }, guards)
  }

  private failed(error: StoreError): Ending {
    this.fleet.heartbeats.abandon(this.key, this.heartbeat)
    return { ...UNVOUCHED, error }
  }

  /** A lease that an invalidation has ended is no trouble. One that was not renewed in time is. */
  private lapse(): StoreError | undefined {
    if (!this.heartbeat.hasLapsed) return undefined
    const lost = `a lease was lost, and its result not stored: it went unrenewed for over ${this.heartbeat.ttlMillis} ms`
    const mend = "raise leaseTtl above the longest pause of this process or the server"
    return backendError("Unavailable", `${this.fleet.name}: ${lost}; ${mend}`)
  }
}
