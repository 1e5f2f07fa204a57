/**
 * A `set` in one round trip, on a single server.
 *
 * A record names its tokens, which would take a round trip to ask for. So they are guessed, and asked for along with
 * the write. A record with a wrong guess can never be served, since a token never comes back. It is written again.
 */
import { holdAll } from "../../remote/fleet/stepwise.js"
import type { Put } from "../../remote/storage.js"
import type { Batches } from "./Batches.js"
import { type Changes, MAX_SCRIPTED_LENGTH } from "./Changes.js"
import type { Failover } from "./failover/Failover.js"
import type { RedisLeases } from "./leases.js"
import { mayLengthBeTooLarge } from "./sizeLimit.js"

const MAX_KNOWN_TOKENS = 10_000

export class GuessedSets {
  /** As the latest `set` that needed each found it. */
  private known = new Map<string, string>()

  constructor(
    private readonly batches: Batches,
    private readonly leases: RedisLeases,
    private readonly changes: Changes,
    private readonly failover: Failover
  ) {}

  /** For tokens that this store deletes. */
  forget(keys: ReadonlyArray<string>): void {
    for (const key of keys) this.known.delete(key)
  }

  /** Gives nothing if the record was written, and otherwise the tokens that it has to be written with. */
  async attempt(put: Put<string>): Promise<ReadonlyArray<string> | undefined> {
    const { key, tokenKeys, tokenMillis, notice } = put
    if (!this.isWorthGuessing(put)) return this.hold(put)
    let missed: ReadonlyArray<string> | undefined
    const send = async (): Promise<void> => {
      const batch = this.batches.for(key)
      // A token that is not known is taken to be missing, and so to be the one that a script is about to make.
      const guards = tokenKeys.map((key) => {
        const { token } = batch.hold(key, tokenMillis)
        return { key, token: this.known.get(key) ?? this.batches.tokenUnderWay(key) ?? token, ttlMillis: 0 }
      })
      const record = put.recordWith(guards.map(({ token }) => token))
      const [tokens, isWritten] = await Promise.all([
        this.hold(put),
        this.changes.put(key, record, put.ttlMillis, guards)
      ])
      missed = isWritten && guards.every(({ token }, at) => token === tokens[at]) ? undefined : tokens
    }
    await this.failover.make({ keys: [key], notice, send, isPipelined: true })
    return missed
  }

  /** A long record is sent only on a good guess. A client that resends scripts cannot foresee a new token. */
  private isWorthGuessing({ tokenKeys, length }: Put<string>): boolean {
    if (mayLengthBeTooLarge(length)) return false
    return (length <= MAX_SCRIPTED_LENGTH && !this.batches.mayResend) || tokenKeys.every((key) => this.known.has(key))
  }

  private async hold({ tokenKeys, tokenMillis }: Put<string>): Promise<ReadonlyArray<string>> {
    const tokens = await holdAll(this.leases, tokenKeys, tokenMillis)
    if (this.known.size >= MAX_KNOWN_TOKENS) this.known = new Map()
    for (const [at, key] of tokenKeys.entries()) this.known.set(key, tokens[at])
    return tokens
  }
}
