/**
 * A lease on one key, in a server that several processes share.
 *
 * The lease is written into the key's own record, beside any stale entry, and the result replaces that very version
 * or nothing. So whatever overwrites or deletes the key also ends the lease, atomically.
 */
import type * as Effect from "effect/Effect"
import type { Basis, Claimant, Ending, Lease } from "../contract/backend.js"
import { backendError, type StoreError } from "../contract/StoreError.js"
import { type Entry, expiryOf, NO_TAGS } from "../data/entry.js"
import { chainEither } from "../runtime/eager.js"
import { type Moment, moment, NEVER } from "../runtime/time.js"
import type { remoteCalls } from "./Circuit.js"
import type { Heartbeat, Heartbeats } from "./Heartbeats.js"
import { tagKey } from "./layout.js"
import type { Inspection } from "./RecordReader.js"
import { isUnstorable, type Records } from "./Records.js"
import { Reliance } from "./Reliance.js"
import { formatRecord, type StoredEntry, versionOf } from "./record.js"
import type { Grant, Guard, SharedStorage, SwapResult } from "./storage.js"
import { type LogPosition, mentionsAny } from "./tagLog.js"
import { tokenIn } from "./token.js"

export interface Fleet {
  readonly name: string
  readonly storage: SharedStorage
  readonly heartbeats: Heartbeats
  readonly call: ReturnType<typeof remoteCalls>
}

/** What is to take the place of the lease. Without an entry, the key is left empty. */
interface Result {
  readonly entry?: Entry | undefined
  readonly payload?: unknown
  /** Why there is no entry, if the store is to blame. */
  readonly error?: StoreError | undefined
}

const NO_BASIS: Basis = { tags: NO_TAGS }
const UNVOUCHED: Ending = { asOf: NEVER, stored: false }

export class FleetLease implements Lease {
  readonly _tag = "Lease"
  private readonly key: string
  private readonly reliance = new Reliance()
  private readonly heartbeat: Heartbeat
  /** The entry that stays readable during the compute, and is put back if there is no result. */
  private previous: StoredEntry | undefined
  private position: LogPosition | undefined
  private ending: Promise<Ending> | undefined

  constructor(
    private readonly fleet: Fleet,
    private readonly records: Records<string>,
    private readonly claimant: Claimant
  ) {
    this.key = records.keyOf(claimant)
    this.heartbeat = fleet.heartbeats.join(this.key, this.reliance)
  }

  /** Gives this lease, if the record was still as `seen`. */
  take(seen: Inspection, now: number): Promise<Lease | undefined> {
    this.previous = seen.entry
    const onAnswer = (grant: Grant | undefined): Lease | undefined => {
      if (grant !== undefined) return this
      this.leave()
      return undefined
    }
    return this.bid(seen, now).then(onAnswer, (error: StoreError) => {
      if (isUnstorable(error) && this.previous !== undefined) {
        // The entry is so near the server's limit that the lease does not fit beside it.
        this.previous = undefined
        return this.bid(seen, now).then(onAnswer, (error) => Promise.reject(this.abandon(error)))
      }
      throw this.abandon(error)
    })
  }

  readonly holdTokens = (tags: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<string>, StoreError> =>
    this.reliance.hold(this.fleet.storage, tags, this.heartbeat.keepMillis)

  settle(entry: Entry | undefined, now: number, basis?: Basis): Effect.Effect<Ending> {
    const end = (result: Result | undefined): Effect.Effect<Ending> => this.end(result, entry ?? basis ?? NO_BASIS, now)
    if (this.ending !== undefined || !this.claimant.current) return end(undefined)
    if (entry === undefined) return end({})
    return chainEither(
      this.records.payloads.encode(entry.value),
      (payload) => end({ entry, payload }),
      (error) => end({ error })
    )
  }

  release(now: number, basis: Basis = NO_BASIS): Effect.Effect<Ending> {
    return this.end(undefined, basis, now)
  }

  private async bid(
    { stored, entry, tags: seenTags, tokens: seen }: Inspection,
    now: number
  ): Promise<Grant | undefined> {
    const { key, heartbeat, previous, claimant } = this
    // A refresh is as out of date as the entry it refreshes, even if it names other tags.
    const tags = entry?.tags.length ? [...new Set([...claimant.tags, ...entry.tags])] : claimant.tags
    const tokenKeys = this.records.tokenKeys(tags)
    const depth = tokenKeys.length - tags.length
    const carried = entry && new Map(entry.tags.map((tag, at) => [tag, entry.tokens[depth + at]]))
    const grant = await this.fleet.storage.take({
      key,
      replacing: versionOf(stored),
      heartbeatKey: heartbeat.key,
      heartbeatMillis: heartbeat.ttlMillis,
      tokenKeys,
      seenTokens: tokenKeys.map((_, at) =>
        at < depth || seenTags[at - depth] === tags[at - depth] ? tokenIn(seen[at]) : carried?.get(tags[at - depth])
      ),
      tokenMillis: heartbeat.keepMillis,
      recordWith: (tokens) =>
        formatRecord(key, { version: heartbeat.version, entry: previous, lease: { tags, tokens } }),
      recordMillis: Math.max(heartbeat.keepMillis, this.previousMillis(now))
    })
    if (grant !== undefined) this.reliance.addAll(tokenKeys, grant.tokens)
    this.position = grant?.position
    return grant
  }

  private previousMillis(now: number): number {
    return this.previous === undefined ? 0 : expiryOf(this.previous) - now
  }

  private readonly leave = (): void => this.fleet.heartbeats.leave(this.key, this.heartbeat)

  /** After a call that failed, the lease may be in the record still, where other leases' beats would keep it alive. */
  private abandon(error: StoreError): StoreError {
    this.heartbeat.orphans.add(this.key)
    this.leave()
    return error
  }

  /** Without a result, the previous entry is put back. */
  private end(result: Result | undefined, basis: Basis, now: number): Effect.Effect<Ending> {
    const ended = this.fleet.call("cache.swap", () => {
      if (this.ending !== undefined) return this.ending.then((ending) => this.repeat(ending, basis))
      this.ending = this.finish(this.claimant.current ? result : undefined, basis, now)
      return this.ending
    })
    return ended as Effect.Effect<Ending>
  }

  /** A compute that goes on after its lease has ended may come to rely on tags that the ending did not vouch for. */
  private async repeat(ending: Ending, { tags }: Basis): Promise<Ending> {
    const unchecked = ending.asOf === NEVER ? [] : tags.filter((tag) => !this.reliance.tokens.has(tagKey(tag)))
    if (unchecked.length === 0) return ending
    const log = await this.fleet.storage.holdAndReadLog([], 0, this.position as LogPosition).catch(() => undefined)
    return mentionsAny(log?.appended, unchecked) ? { ...ending, asOf: NEVER } : ending
  }

  private async finish(result: Result | undefined, basis: Basis, now: number): Promise<Ending> {
    // Every check is sent after this moment, so one that passes vouches for all that came before it.
    const checkedAt = moment()
    try {
      const keys = basis.tags.map(tagKey)
      const added = this.reliance.adopt(basis, keys)
      const isOutdated = (added.length > 0 && (await this.wasAnyInvalidated(added))) || this.reliance.hasConflict
      const ending = isOutdated
        ? undefined
        : await (result === undefined ? this.restore(now, checkedAt) : this.replace(result, keys, now, checkedAt))
      if (ending === undefined) await this.putBack(now, [])
      return ending ?? UNVOUCHED
    } catch (error) {
      return { ...UNVOUCHED, error: this.abandon(error as StoreError) }
    }
  }

  /** Holds the tokens of tags that the compute added, which vouch for them from now on. The log does until now. */
  private async wasAnyInvalidated(tags: ReadonlyArray<string>): Promise<boolean> {
    const keys = tags.map(tagKey)
    const { storage } = this.fleet
    const { tokens, appended } = await storage.holdAndReadLog(
      keys,
      this.heartbeat.keepMillis,
      this.position as LogPosition
    )
    this.reliance.addAll(keys, tokens)
    return mentionsAny(appended, tags)
  }

  /** Every token that the compute relied on. Those under `kept` have to last for `ttlMillis`. */
  private guards(kept: ReadonlyArray<string>, ttlMillis: number): Array<Guard> {
    const { tokens } = this.reliance
    const keptKeys = new Set(kept)
    const guards: Array<Guard> = []
    for (const [key, token] of tokens) guards.push({ key, token, ttlMillis: keptKeys.has(key) ? ttlMillis : 0 })
    return guards
  }

  private putBack(now: number, guards: ReadonlyArray<Guard>): Promise<SwapResult> {
    const { key, previous } = this
    const ttlMillis = this.previousMillis(now)
    const next =
      previous && ttlMillis > 0 ? this.records.format(key, previous, previous.payload, previous.tokens) : undefined
    return this.fleet.storage.swap(
      { key, version: this.heartbeat.version, next, ttlMillis, onSent: this.leave },
      guards
    )
  }

  /** This and `replace` give `undefined` if a token has changed, and the lease is still in the record. */
  private async restore(now: number, checkedAt: Moment): Promise<Ending | undefined> {
    const outcome = await this.putBack(now, this.guards([], 0))
    if (outcome === "outdated") return undefined
    return outcome === "swapped" ? { asOf: checkedAt, stored: false } : UNVOUCHED
  }

  private async replace(
    { entry, payload, error }: Result,
    tagKeys: ReadonlyArray<string>,
    now: number,
    checkedAt: Moment
  ): Promise<Ending | undefined> {
    const { key, records, heartbeat, claimant } = this
    const { storage } = this.fleet
    const keys = entry === undefined ? [] : records.reader.lineageKeys.concat(tagKeys)
    const tokens = this.reliance.tokensOf(keys)
    const ttlMillis = entry === undefined ? 0 : expiryOf(entry) - now
    const next = entry && records.format(key, entry, payload, tokens)
    let outcome: SwapResult
    try {
      outcome = await storage.swap(
        { key, version: heartbeat.version, next, ttlMillis, deletesKeyToken: claimant.forced, onSent: this.leave },
        this.guards(keys, ttlMillis + heartbeat.ttlMillis)
      )
    } catch (error) {
      if (entry === undefined || !isUnstorable(error as StoreError)) throw error
      return this.replace({ error: error as StoreError }, [], now, checkedAt)
    }
    if (outcome === "outdated") return undefined
    if (outcome === "lost") return { ...UNVOUCHED, error: error ?? this.lapse() }
    // Any other compute found no fresh entry, so no tier has a copy that it outdates.
    if (claimant.forced) await storage.publish?.(key, records.noticeOf(claimant))
    return {
      asOf: checkedAt,
      stored: error === undefined,
      entry: entry && records.reader.withTokens(entry, tokens),
      error
    }
  }

  /** A lease that an invalidation has ended is no trouble. One that was not renewed in time is. */
  private lapse(): StoreError | undefined {
    if (!this.heartbeat.hasLapsed) return undefined
    const lost = `a lease was lost, and its result not stored: it went unrenewed for over ${this.heartbeat.ttlMillis} ms`
    const mend = "raise leaseTtl above the longest pause of this process or the server"
    return backendError("Unavailable", `${this.fleet.name}: ${lost}; ${mend}`)
  }
}
