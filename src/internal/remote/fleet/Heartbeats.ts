/**
 * How a store shows that the holders of its leases are alive: it renews a heartbeat key, which the server expires, so
 * no process compares its clock with another's.
 *
 * The leases that are taken on one node in one turn of the event loop share a version, and so a heartbeat. Only that
 * has to be renewed within `leaseTtl`. Their records and tokens are kept for longer, and the longer the older they
 * are, so the cost of a large batch does not grow with the time that it takes.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { onNextTurn, realSleep } from "../../runtime/time.js"
import { heartbeatKey } from "../records/layout.js"
import { randomToken } from "../records/token.js"
import type { SharedStorage } from "../storage.js"
import type { TokensReliedOn } from "./TokensReliedOn.js"

/** A key survives a renewal that is lost or late. */
const RENEWALS_PER_LIFE = 3
const MIN_KEEP_MILLIS = 30_000
const KEEP_PER_AGE = 4
const MAX_LEASES_PER_HEARTBEAT = 1024
/** The versions of one store share their first characters, by which it knows its own. */
const SIGNATURE_LENGTH = 8

const ignore = (): void => {}

export class Heartbeat {
  readonly key: string
  /** By the keys of their records. */
  readonly leases = new Map<string, TokensReliedOn>()
  /** The keys of records that may still name this heartbeat, though their leases have ended. */
  readonly orphans = new Set<string>()
  private readonly bornAt = performance.now()
  private beatAt = this.bornAt
  private keptAt = this.bornAt
  /** Whether leases may join it. Once one has left, another on the same key could. */
  isOpen = true
  private wasLate = false
  private isBeating = false
  /** For how long a record or token of its leases is to be kept. */
  keepMillis: number

  constructor(
    private readonly storage: SharedStorage,
    readonly version: string,
    readonly ttlMillis: number
  ) {
    this.key = heartbeatKey(version)
    this.keepMillis = Math.max(ttlMillis, MIN_KEEP_MILLIS)
  }

  /** Whether it may ever have expired, which lets another process take its leases. */
  get hasLapsed(): boolean {
    return this.wasLate || performance.now() - this.beatAt > this.ttlMillis
  }

  beat(): void {
    if (this.isBeating) return
    this.isBeating = true
    const sentAt = performance.now()
    const onAnswer = (): void => {
      this.wasLate = this.hasLapsed
      this.beatAt = sentAt
      for (const key of this.orphans) {
        const removal = this.storage.swap({ key, version: this.version, next: undefined, ttlMillis: 0 }, [])
        removal.then(() => this.orphans.delete(key), ignore)
      }
    }
    void this.storage
      .hold(this.key, this.ttlMillis)
      .then(onAnswer, ignore)
      .finally(() => {
        this.isBeating = false
      })
  }

  get isKeepingDue(): boolean {
    return performance.now() - this.keptAt >= this.keepMillis / RENEWALS_PER_LIFE
  }

  /** Extends the records and tokens of its leases. */
  async keep(): Promise<void> {
    const now = performance.now()
    const keepMillis = Math.max(this.keepMillis, KEEP_PER_AGE * (now - this.bornAt))
    const keys = new Set([...this.leases].flatMap(([key, { tokens }]) => [key, ...tokens.keys()]))
    const results = await Promise.allSettled([...keys].map((key) => this.storage.extend(key, keepMillis)))
    if (results.some(({ status }) => status === "rejected")) return
    this.keptAt = now
    this.keepMillis = keepMillis
  }
}

export class Heartbeats {
  private readonly signature = randomToken().slice(0, SIGNATURE_LENGTH)
  /** Those that have leases, by version. */
  private readonly live = new Map<string, Heartbeat>()
  /** Those of this turn of the event loop, by node. */
  private open = new Map<unknown, Heartbeat>()

  constructor(
    private readonly storage: SharedStorage,
    private readonly leaseMillis: number
  ) {}

  /** The heartbeat for a new lease on `key`. No two leases on one key ever have the same. */
  join(key: string, tokensReliedOn: TokensReliedOn): Heartbeat {
    const node = this.storage.nodeOf(key)
    let heartbeat = this.open.get(node)
    if (heartbeat?.isOpen !== true || heartbeat.leases.has(key) || heartbeat.leases.size === MAX_LEASES_PER_HEARTBEAT) {
      const version = this.storage.versionNear(key, () => this.signature + randomToken().slice(SIGNATURE_LENGTH))
      heartbeat = new Heartbeat(this.storage, version, this.leaseMillis)
      if (this.open.size === 0) onNextTurn(this.closeAll)
      this.open.set(node, heartbeat)
      this.live.set(version, heartbeat)
    }
    heartbeat.leases.set(key, tokensReliedOn)
    return heartbeat
  }

  private readonly closeAll = (): void => {
    this.open = new Map()
  }

  leave(key: string, heartbeat: Heartbeat): void {
    if (!heartbeat.leases.delete(key)) return
    heartbeat.isOpen = false
    if (heartbeat.leases.size > 0) return
    this.live.delete(heartbeat.version)
    this.storage.discard(heartbeat.key)
  }

  /** After a call that failed, the lease may be in the record still, where the others' beats would keep it alive. */
  abandon(key: string, heartbeat: Heartbeat): void {
    heartbeat.orphans.add(key)
    this.leave(key, heartbeat)
  }

  /** Whether a lease is this store's own, and over. A call that timed out can leave one behind. */
  isOrphan(key: string, version: string): boolean {
    return version.startsWith(this.signature) && this.live.get(version)?.leases.has(key) !== true
  }

  /** Renews until the Scope closes. If renewals keep failing, a lease lapses, and its holder finds that out at its end. */
  renew(): Effect.Effect<unknown, never, Scope.Scope> {
    const periodMillis = Math.min(this.leaseMillis, MIN_KEEP_MILLIS) / RENEWALS_PER_LIFE
    const repeat = (step: Effect.Effect<void>): Effect.Effect<unknown, never, Scope.Scope> =>
      Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.andThen(realSleep(periodMillis), step))))
    const beat = Effect.sync(() => {
      for (const heartbeat of this.live.values()) heartbeat.beat()
      if (this.live.size > 0) this.storage.holdLog().catch(ignore)
    })
    // One after another, so that no beat has to wait behind them all.
    const keep = Effect.promise(async () => {
      for (const heartbeat of this.live.values()) if (heartbeat.isKeepingDue) await heartbeat.keep()
    })
    return Effect.andThen(repeat(beat), repeat(keep))
  }
}
