/** Sends the steps of many calls as one statement, and so as one transaction. `schema.ts` has the server's side. */
import { randomToken } from "../../remote/records/token.js"
import { STATEMENT_BYTES } from "./Lane.js"
import type { Session } from "./Table.js"

/**
 * | Kind | Does | Arguments | Reply |
 * |---|---|---|---|
 * | `check` | Notes whether the key still holds a token | The token | |
 * | `swap` | Replaces a record, unless one of the checked tokens is gone | Its version, and the tokens | A `SwapResult` |
 * | `extend` | Keeps a key for at least the time | The slack, in milliseconds | The value's head |
 * | `hold` | The same, and gives a missing key a new token | The same | The same |
 * | `set` | Writes a value. With a time of zero it leaves a tombstone, as `swap` does | | |
 * | `append` | Adds to the log | The digests | |
 * | `readLog` | Reads the log's rows from that of a count on | The count | Its head, a space and the digests |
 * | `join` | Puts the parts that were sent ahead, under this key, before the statement's bytes | | |
 * | `notify` | Tells the tiers that listen for this key | The message | |
 */
export interface Step {
  readonly kind: "check" | "swap" | "extend" | "hold" | "set" | "append" | "readLog" | "join" | "notify"
  /** Like the arguments, it is ASCII with no white space. */
  readonly key: string
  ttlMillis?: number
  /** The row serves a lease or the store itself, and so is not evicted for `maxRows`. */
  readonly isSpared?: boolean
  readonly value?: string | undefined
  /** Separated by spaces. */
  readonly args?: string
}

export type Reply = string | null

/** An entry that never expires gets this long, so that the oldest of them is evicted first. */
const FOR_EVER_MILLIS = 1000 * 365 * 24 * 60 * 60 * 1000
/** For the parts of a large value, and for the row that shuts out a write which was given up. */
const SCRATCH_MILLIS = 60 * 60 * 1000

/** Steps that lock nothing come before or after those that do. */
const PHASES: Partial<Record<Step["kind"], number>> = { check: -1, readLog: 1, notify: 1 }

/** Every process locks rows in the order of their keys, so no two transactions deadlock. The sort is stable. */
const inLockOrder = (a: Step, b: Step): number =>
  (PHASES[a.kind] ?? 0) - (PHASES[b.kind] ?? 0) || (a.key < b.key ? -1 : a.key > b.key ? 1 : 0)

const lineOf = ({ kind, key, ttlMillis = 0, isSpared, args = "" }: Step, bytes: number): string =>
  `${kind} ${key} ${Math.ceil(Math.min(ttlMillis, FOR_EVER_MILLIS))} ${isSpared ? 1 : 0} ${bytes} ${args}`

/** Every miss holds and checks its namespace's tokens. Gives each request's steps, with one step for all that are alike. */
const share = (requests: ReadonlyArray<ReadonlyArray<Step>>): Array<Array<Step>> => {
  const alike = new Map<string, Step>()
  const shared = (step: Step): Step => {
    // A token that is held after it was deleted is another one.
    if (step.kind === "set" && step.value === undefined) alike.clear()
    if (step.kind !== "hold" && step.kind !== "extend" && step.kind !== "check") return step
    const name = `${step.kind} ${step.key} ${step.kind === "check" ? step.args : step.isSpared}`
    const first = alike.get(name) ?? step
    if (first === step) alike.set(name, step)
    else first.ttlMillis = Math.max(first.ttlMillis ?? 0, step.ttlMillis ?? 0)
    return first
  }
  return requests.map((steps) => steps.map(shared))
}

export class Writer {
  /** At least the number of rows that this store has added. */
  rowsWritten = 0
  /**
   * A statement that failed on this side may still be on its way, or waiting for a lock, and would undo later writes.
   * So each carries the number of failures before it. The next writes its own number into the row `fence`, and the
   * server refuses any that is lower.
   */
  private readonly fence = `f:${randomToken()}`
  private failures = 0
  private fencedFailures = 0

  constructor(
    private readonly prefix: string,
    private readonly lockMillis: string
  ) {}

  readonly send = async (
    session: Session,
    requests: ReadonlyArray<ReadonlyArray<Step>>
  ): Promise<Array<Array<Reply>>> => {
    const shared = share(requests)
    const steps = [...new Set(shared.flat())]
    const { failures } = this
    if (failures > this.fencedFailures) {
      steps.push({ kind: "set", key: this.fence, value: this.attempt, ttlMillis: SCRATCH_MILLIS, isSpared: true })
    }
    steps.sort(inLockOrder)
    const replies = await this.sendSorted(session, steps).catch((error) => {
      this.failures++
      throw error
    })
    this.fencedFailures = failures
    const replyTo = new Map<Step, Reply>()
    for (let at = 0; at < steps.length; at++) replyTo.set(steps[at], replies[at])
    return shared.map((some) => some.map((step) => replyTo.get(step) as Reply))
  }

  private get attempt(): string {
    return `${this.failures}`.padStart(12, "0")
  }

  private async sendSorted(session: Session, steps: ReadonlyArray<Step>): Promise<Array<Reply>> {
    const sizes = steps.map(({ value }) => (value === undefined ? 0 : Buffer.byteLength(value)))
    const bytes = Buffer.allocUnsafe(sizes.reduce((sum, size) => sum + size, 0))
    let filled = 0
    for (const { kind, value } of steps) {
      if (value !== undefined) filled += bytes.write(value, filled)
      if (kind === "swap" || kind === "set" || kind === "hold") this.rowsWritten++
    }
    const lines = steps.map((step, at) => lineOf(step, sizes[at]))
    if (bytes.length <= STATEMENT_BYTES) return this.execute(session, lines, bytes)

    const parts = `p:${randomToken()}:`
    let sent = 0
    for (; bytes.length - sent > STATEMENT_BYTES; sent += STATEMENT_BYTES) {
      const key = parts + `${sent}`.padStart(10, "0")
      const line = lineOf({ kind: "set", key, ttlMillis: SCRATCH_MILLIS, isSpared: true }, STATEMENT_BYTES)
      await this.execute(session, [line], bytes.subarray(sent, sent + STATEMENT_BYTES))
    }
    return (
      await this.execute(session, [lineOf({ kind: "join", key: parts }, 0), ...lines], bytes.subarray(sent))
    ).slice(1)
  }

  private async execute({ query, write }: Session, lines: ReadonlyArray<string>, bytes: Buffer): Promise<Array<Reply>> {
    const parameters = [this.prefix, lines.join("\n"), bytes, this.fence, this.attempt, this.lockMillis]
    return (await query(`SELECT * FROM ${write}($1, $2, $3, $4, $5, $6)`, parameters)).map(([reply]) => reply as Reply)
  }
}
