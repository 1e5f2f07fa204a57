/**
 * A lease on one key, in a server that several processes share.
 *
 * The lease is written into the key's own record, beside any stale entry, and the result replaces that very version
 * or nothing. So whatever overwrites or deletes the key also ends the lease, atomically. Its holder shows that it is
 * alive by renewing a heartbeat key, which the server expires: no process compares its clock with another's.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Claimant, Ending, Lease } from "../contract/backend.js"
import type { StoreError } from "../contract/StoreError.js"
import { type Entry, expiryOf } from "../data/entry.js"
import { catchAll, makeDeferred } from "../runtime/effect.js"
import { moment, NEVER } from "../runtime/time.js"
import { heartbeatKey } from "./layout.js"
import { isUnstorable, type Records } from "./Records.js"
import { formatRecord, type Stamp, type StoredEntry } from "./record.js"
import type { SharedStorage } from "./storage.js"
import { holdsToken } from "./token.js"

export interface Fleet {
  readonly storage: SharedStorage
  readonly leaseMillis: number
  /** The leases of this store that are to be renewed, by version. */
  readonly held: Map<string, FleetLease>
}

interface Step {
  readonly stood: boolean
  readonly stored: boolean
  readonly error?: StoreError | undefined
}

export class FleetLease implements Lease {
  readonly _tag = "Lease"
  private readonly key: string
  private stamp: Stamp = { tags: [], tokens: [] }
  private ending: Deferred.Deferred<Ending> | undefined

  constructor(
    private readonly fleet: Fleet,
    private readonly records: Records<string>,
    private readonly claimant: Claimant,
    private readonly version: string,
    /** The entry that stays readable during the compute, and is put back if there is no result. */
    private previous: StoredEntry | undefined
  ) {
    this.key = records.keyOf(claimant)
  }

  /** Every key that has to outlive the compute. */
  get keys(): Array<string> {
    return [heartbeatKey(this.version), this.key, ...this.records.tokenKeys(this.stamp.tags)]
  }

  /** Tells whether the record still had version `replacing`, and is now leased. */
  take(replacing: string, now: number): Effect.Effect<boolean, StoreError> {
    const { storage, leaseMillis, held } = this.fleet
    const put = Effect.suspend(() => {
      const text = formatRecord(this.key, { version: this.version, entry: this.previous, lease: this.stamp })
      return storage.swap(this.key, replacing, text, Math.max(leaseMillis, this.previousMillis(now)))
    })
    const self = this
    return Effect.gen(function* () {
      held.set(self.version, self)
      // A refresh is as out of date as the entry it refreshes, even if it names other tags.
      const tags = [...new Set([...self.claimant.tags, ...(self.previous?.tags ?? [])])]
      const keys = [heartbeatKey(self.version), ...self.records.tokenKeys(tags)]
      const [, ...tokens] = yield* storage.holdTokens(keys, leaseMillis)
      self.stamp = { tags, tokens }
      const isTaken = yield* Effect.catchIf(put, isUnstorable, () => {
        // The entry is so near the server's limit that the lease does not fit beside it.
        self.previous = undefined
        return put
      })
      if (!isTaken) yield* self.stopBeating()
      return isTaken
    }).pipe(Effect.onError(() => Effect.sync(() => held.delete(this.version))))
  }

  settle(entry: Entry | undefined, now: number): Effect.Effect<Ending> {
    return this.end(() => (this.claimant.current ? this.replace(entry, now) : this.restore(now)))
  }

  release(now: number): Effect.Effect<Ending> {
    return this.end(() => this.restore(now))
  }

  private previousMillis(now: number): number {
    return this.previous === undefined ? 0 : expiryOf(this.previous) - now
  }

  private stopBeating(): Effect.Effect<void> {
    this.fleet.held.delete(this.version)
    return Effect.ignore(this.fleet.storage.delete(heartbeatKey(this.version)))
  }

  private end(step: () => Effect.Effect<Step, StoreError>): Effect.Effect<Ending> {
    return Effect.suspend(() => {
      if (this.ending !== undefined) return Deferred.await(this.ending)
      const ending = makeDeferred<Ending>()
      this.ending = ending
      // Every check is sent after this moment, so one that passes vouches for all that came before it.
      const checkedAt = moment()
      return step().pipe(
        catchAll((error) => Effect.succeed({ stood: false, stored: false, error })),
        Effect.tap(({ error }) =>
          // A server that has just timed out is not waited for again; the heartbeat lapses by itself.
          error?.reason === "Timeout"
            ? Effect.sync(() => void this.fleet.held.delete(this.version))
            : this.stopBeating()
        ),
        Effect.map(({ stood, stored, error }): Ending => ({ asOf: stood ? checkedAt : NEVER, stored, error })),
        Effect.onExit((exit) => Deferred.done(ending, exit))
      )
    })
  }

  /** Checks the tokens, and keeps those of an entry with `tagCount` tags for its `ttlMillis`. */
  private tokensStand(tagCount: number, ttlMillis: number): Effect.Effect<boolean, StoreError> {
    const { storage, leaseMillis } = this.fleet
    const { tags, tokens } = this.stamp
    const kept = tokens.length - tags.length + tagCount
    const keys = this.records.tokenKeys(tags)
    const own = storage.extend(keys.slice(0, kept), ttlMillis + leaseMillis)
    const checks =
      kept === keys.length
        ? own
        : Effect.zipWith(own, storage.extend(keys.slice(kept), leaseMillis), (some, rest) => [...some, ...rest])
    return Effect.map(checks, (current) => current.every((stored, index) => holdsToken(stored, tokens[index])))
  }

  private restore(now: number): Effect.Effect<Step, StoreError> {
    const self = this
    return Effect.gen(function* () {
      const { key, previous } = self
      const ttlMillis = self.previousMillis(now)
      const text =
        previous && ttlMillis > 0 ? self.records.format(key, previous, previous.payload, previous.tokens) : undefined
      const tokensStand = yield* self.tokensStand(0, 0)
      const wasMine = yield* self.fleet.storage.swap(key, self.version, text, ttlMillis)
      return { stood: tokensStand && wasMine, stored: false }
    })
  }

  private replace(entry: Entry | undefined, now: number): Effect.Effect<Step, StoreError> {
    const { key, records } = this
    const self = this
    return Effect.gen(function* () {
      const ttlMillis = entry === undefined ? 0 : expiryOf(entry) - now
      const payload = entry && (yield* records.payloads.encode(entry.value))
      const tagCount = entry?.tags.length ?? 0
      if (!(yield* self.tokensStand(tagCount, ttlMillis))) return yield* self.restore(now)
      const tokens = self.stamp.tokens.slice(0, self.stamp.tokens.length - self.stamp.tags.length + tagCount)
      const text = entry && records.format(key, entry, payload, tokens)
      const stored = yield* self.fleet.storage.swap(key, self.version, text, ttlMillis)
      // Any other compute found no fresh entry, so no tier has a copy that it outdates.
      if (stored && self.claimant.forced) yield* records.announce(self.claimant)
      return { stood: stored, stored }
    }).pipe(
      Effect.catchIf(isUnstorable, (error) =>
        Effect.map(this.replace(undefined, now), ({ stood }) => ({ stood, stored: false, error }))
      )
    )
  }
}
