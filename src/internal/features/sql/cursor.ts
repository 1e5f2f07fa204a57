/**
 * How far the changes of a database have been applied. Transactions commit out of order, so no single id can say that.
 * A snapshot can: it lists the transactions that were still running, and a long one therefore holds up no other.
 */
import * as Predicate from "effect/Predicate"

/** A shared store keeps one, so this is part of the stored format. */
export interface Cursor {
  /** Snapshots compare only within one. A restart, a failover, a restore and an emptied outbox each begin another. */
  readonly epoch: string
  /** How often the outbox had been pruned. */
  readonly turn: number
  /** A `pg_snapshot`: `xmin:xmax:running,running`. */
  readonly snapshot: string
  /** For each table, a digest of its definition, its files and its triggers. */
  readonly shapes: ReadonlyArray<string>
}

export const isCursor = (value: unknown): value is Cursor => {
  if (!Predicate.hasProperty(value, "snapshot")) return false
  const { epoch, turn, snapshot, shapes } = value as Cursor
  return (
    typeof epoch === "string" && Number.isInteger(turn) && Array.isArray(shapes) && /^\d+:\d+:[\d,]*$/.test(snapshot)
  )
}

const parse = (snapshot: string): { readonly xmax: bigint; readonly running: Array<bigint> } => {
  const [, xmax, running] = snapshot.split(":")
  return { xmax: BigInt(xmax), running: running.split(",").filter(Boolean).map(BigInt) }
}

/** Whether every transaction that had ended at `other` had also ended at `cursor`. */
export const covers = (cursor: Cursor | undefined, other: Cursor): boolean => {
  if (cursor?.epoch !== other.epoch) return false
  const [later, earlier] = [parse(cursor.snapshot), parse(other.snapshot)]
  const wereRunning = new Set(earlier.running)
  return later.xmax >= earlier.xmax && later.running.every((xid) => xid >= earlier.xmax || wereRunning.has(xid))
}

/** Whether the outbox, as it is at `now`, has every change that came after `cursor`. */
export const reaches = (cursor: Cursor, now: Cursor): boolean => covers(now, cursor) && cursor.turn >= now.turn - 1

export const isSame = (a: Cursor | undefined, b: Cursor | undefined): boolean =>
  a?.epoch === b?.epoch && a?.snapshot === b?.snapshot
