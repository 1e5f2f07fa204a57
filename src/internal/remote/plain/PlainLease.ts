/** The right to store a result in storage that cannot compare and swap. Only this process's invalidations end it. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Claimant, Ending, Lease, ReliedOn } from "../../contract/backend.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Entry, expiryOf } from "../../data/entry.js"
import { catchAll } from "../../runtime/effect.js"
import { ALWAYS, type Moment, moment, NEVER } from "../../runtime/time.js"
import { TokensReliedOn } from "../fleet/TokensReliedOn.js"
import { keyTokenKey, tagKey } from "../records/layout.js"
import { isUnstorable, type Records, TOKEN_MARGIN_MILLIS } from "../records/Records.js"
import { isSameWrite, type StoredRecord } from "../records/record.js"
import { holdsToken } from "../records/token.js"
import type { Storage } from "../storage.js"

/** Nothing renews the tokens that a compute holds here, so they are kept for longer than a compute takes. */
const HOLD_MILLIS = 60 * 60 * 1000

const UNVOUCHED: Ending = { asOf: NEVER, stored: false }

export class PlainLease<A> implements Lease {
  readonly _tag = "Lease"
  private readonly tokensReliedOn = new TokensReliedOn()
  private released: Ending | undefined

  constructor(
    private readonly storage: Storage<A>,
    private readonly records: Records<A>,
    private readonly claimant: Claimant,
    private readonly old: StoredRecord | undefined
  ) {}

  readonly holdTokens = (tags: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<string>, StoreError> =>
    this.tokensReliedOn.hold(tags, (keys) => this.storage.holdTokens(keys, HOLD_MILLIS))

  settle(entry: Entry | undefined, now: number, reliedOn: ReliedOn | undefined = entry): Effect.Effect<Ending> {
    if (this.released !== undefined || !this.claimant.current) return this.release(now, reliedOn)
    return this.end(entry ?? reliedOn, (asOf) =>
      entry === undefined
        ? this.remove(asOf)
        : Effect.catchIf(this.put(entry, now, asOf), isUnstorable, (error) =>
            Effect.map(this.remove(asOf), (ending) => ({ ...ending, stored: false, error }))
          )
    )
  }

  /** It waits for no write that is under way: that keeps its turn, before whatever comes next. */
  release(_now: number, reliedOn?: ReliedOn): Effect.Effect<Ending> {
    if (this.released !== undefined) return Exit.succeed(this.released)
    const checked = this.end(reliedOn, (asOf) =>
      Effect.map(this.tokensStand([]), (stand) => (stand ? { asOf, stored: false } : UNVOUCHED))
    )
    return Effect.map(checked, (ending) => {
      this.released ??= ending
      return this.released
    })
  }

  isOldEntryLeft(): Effect.Effect<boolean, StoreError> {
    const inspected = this.records.reader.inspect([this.claimant])
    const { version, entry: old } = this.old ?? {}
    return Effect.map(
      inspected,
      ([{ entry, record }]) =>
        entry !== undefined && old !== undefined && (record?.version === version || isSameWrite(entry, old))
    )
  }

  /** The engine sees every invalidation of the claimant's own key and tags. Only tokens tell of the others. */
  private end(
    reliedOn: ReliedOn | undefined,
    step: (asOf: Moment) => Effect.Effect<Ending, StoreError>
  ): Effect.Effect<Ending> {
    if (reliedOn?.tokens !== undefined) this.tokensReliedOn.adopt(reliedOn, reliedOn.tags.map(tagKey))
    const isChecked = this.tokensReliedOn.tokens.size > 0
    return catchAll(step(isChecked ? moment() : ALWAYS), (error) =>
      Exit.succeed({ asOf: isChecked ? NEVER : ALWAYS, stored: false, error })
    )
  }

  /** Those under `checked` have just been held again, which would have shown a conflict. */
  private tokensStand(checked: ReadonlyArray<string>): Effect.Effect<boolean, StoreError> {
    if (this.tokensReliedOn.hasConflict) return Exit.succeed(false)
    const skipped = new Set(checked)
    const others = [...this.tokensReliedOn.tokens].filter(([key]) => !skipped.has(key))
    if (others.length === 0) return Exit.succeed(true)
    return Effect.map(this.records.reader.getMany(others.map(([key]) => key)), (stored) =>
      others.every(([, token], at) => holdsToken(stored[at], token))
    )
  }

  private readonly isCurrent = (): boolean => this.claimant.current

  private put(entry: Entry, now: number, asOf: Moment): Effect.Effect<Ending, StoreError> {
    const { storage, records, tokensReliedOn } = this
    const key = records.keyOf(this.claimant)
    const keys = records.tokenKeys(entry.tags)
    const ttlMillis = expiryOf(entry) - now
    return Effect.flatMap(records.payloads.encode(entry.value), (payload) =>
      Effect.flatMap(storage.holdTokens(keys, ttlMillis + TOKEN_MARGIN_MILLIS), (tokens) => {
        tokensReliedOn.compare(keys, tokens)
        const put = storage.put(key, records.format(key, entry, payload, tokens), ttlMillis, this.isCurrent)
        return this.change(put, keys, asOf, records.reader.withTokens(entry, tokens))
      })
    )
  }

  private remove(asOf: Moment): Effect.Effect<Ending, StoreError> {
    return this.change(this.storage.delete(this.records.keyOf(this.claimant), this.isCurrent), [], asOf, undefined)
  }

  private change(
    write: Effect.Effect<void, StoreError>,
    checked: ReadonlyArray<string>,
    asOf: Moment,
    entry: Entry | undefined
  ): Effect.Effect<Ending, StoreError> {
    const { claimant, storage, records } = this
    const whole = claimant.forced ? Effect.andThen(write, storage.delete(keyTokenKey(records.keyOf(claimant)))) : write
    const ending = (): Ending => (claimant.current ? { asOf, stored: true, entry } : { asOf, stored: false })
    return Effect.flatMap(this.tokensStand(checked), (stand) =>
      stand ? Effect.map(whole, ending) : Exit.succeed(UNVOUCHED)
    )
  }
}
