/** The steps of many leases and small writes as one run of the `BATCH` script. */

import type { LogPosition } from "../../remote/fleet/tagLog.js"
import { randomToken } from "../../remote/records/token.js"
import type { Guard, Swap, SwapResult } from "../../remote/storage.js"

/** No one script holds the server for long, unless a single step is that large. */
const MAX_KEYS = 512
const MAX_LENGTH = 1024 * 1024
/** A century. The server refuses a time that overflows its clock. */
const MAX_TTL_MILLIS = 100 * 365 * 24 * 60 * 60 * 1000

/** In place of a version, for a swap that replaces whatever is there. */
export const ANY_VERSION = "*"

/** Zero is for ever. */
export const expiry = (ttlMillis: number): number =>
  ttlMillis === Infinity ? 0 : Math.min(Math.max(1, Math.ceil(ttlMillis)), MAX_TTL_MILLIS)

/** Keys and holds go by their positions, from 1. Times are text, since servers differ in how they print a number. */
interface Plan {
  readonly isTimed: boolean
  /** `token` is for a key that is missing, and is empty if none is to be made. */
  readonly holds: ReadonlyArray<readonly [key: number, ttl: string, token: string]>
  /** Each guard is a hold and then its token. `keyToken` is 0 if there is none to delete. */
  readonly swaps: ReadonlyArray<
    readonly [key: number, version: string, ttl: string, keyToken: number, ...guards: Array<number | string>]
  >
  readonly logReads: ReadonlyArray<readonly [key: number, generation: string, count: number]>
  readonly discards: ReadonlyArray<number>
}

export interface BatchHold {
  readonly position: number
  readonly key: number
  ttlMillis: number
  /** What the key is given if it is missing. It goes into this one script, and so is never made twice. */
  token: string
}

export type Reply = ReadonlyArray<string>

export class ScriptBatch {
  readonly reply: Promise<Reply>
  /** As the store names them. */
  readonly keys: Array<string> = []
  private answer: (reply: Promise<Reply>) => void = () => {}
  private readonly holds = new Map<string, BatchHold>()
  private readonly swaps: Array<Plan["swaps"][number]> = []
  private readonly records: Array<string> = []
  private readonly logReads: Array<Plan["logReads"][number]> = []
  private readonly discards: Array<number> = []
  private length = 0

  constructor() {
    this.reply = new Promise((resolve) => {
      this.answer = resolve
    })
    // Nobody waits for a batch that only discards.
    this.reply.catch(() => {})
  }

  get isFull(): boolean {
    return this.keys.length >= MAX_KEYS || this.length >= MAX_LENGTH
  }

  get swapCount(): number {
    return this.swaps.length
  }

  /** Keeps a key for at least `ttlMillis`, if it is there. */
  extend(key: string, ttlMillis: number): BatchHold {
    let hold = this.holds.get(key)
    if (hold === undefined) {
      hold = { position: this.holds.size + 1, key: this.keys.push(key), ttlMillis, token: "" }
      this.holds.set(key, hold)
    } else if (hold.ttlMillis < ttlMillis) hold.ttlMillis = ttlMillis
    return hold
  }

  /** The same, with a new token for a key that is missing. */
  hold(key: string, ttlMillis: number): BatchHold {
    const hold = this.extend(key, ttlMillis)
    hold.token ||= randomToken()
    return hold
  }

  /** The token that the key is given, if it is missing. */
  tokenFor(key: string): string | undefined {
    return this.holds.get(key)?.token
  }

  /** The start of the key's value, which is empty if it is missing. */
  headOf(reply: Reply, { position }: BatchHold): string {
    return reply[position - 1]
  }

  /** Gives the swap's position, for `resultOf`. */
  swap({ key, version, next = "", ttlMillis }: Swap, guards: ReadonlyArray<Guard>, keyToken?: string): number {
    const step: [number, string, string, number, ...Array<number | string>] = [
      this.keys.push(key),
      version,
      String(expiry(ttlMillis)),
      keyToken === undefined ? 0 : this.keys.push(keyToken)
    ]
    for (const guard of guards) step.push(this.extend(guard.key, guard.ttlMillis).position, guard.token)
    this.records.push(next)
    this.length += next.length
    return this.swaps.push(step) - 1
  }

  resultOf(reply: Reply, position: number): SwapResult {
    return reply[this.holds.size + position] as SwapResult
  }

  /** It is read after the batch's holds are made. */
  async readLog(key: string, { generation, count }: LogPosition): Promise<string | undefined> {
    const position = this.logReads.push([this.keys.push(key), generation, count]) - 1
    const appended = (await this.reply)[this.holds.size + this.swaps.length + position]
    return appended === "" ? undefined : appended.slice(1)
  }

  discard(key: string): void {
    this.discards.push(this.keys.push(key))
  }

  /** `run` is given the script's arguments. Nothing may be added from now on. */
  send(isTimed: boolean, run: (args: ReadonlyArray<string>) => Promise<Reply>): void {
    const holds = [...this.holds.values()].map(
      ({ key, ttlMillis, token }) =>
        [key, ttlMillis === 0 && token === "" ? "" : String(expiry(ttlMillis)), token] as const
    )
    const plan: Plan = { isTimed, holds, swaps: this.swaps, logReads: this.logReads, discards: this.discards }
    this.answer(run([JSON.stringify(plan), ...this.records]))
  }
}
