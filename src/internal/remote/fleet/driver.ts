/** What a server that can compare and swap has to give. `driverStorage.ts` builds a fleet's storage from it. */
import type { Bid, Grant, Guard, Notice, Swap, SwapResult } from "../storage.js"
import type { CircuitOptions, Deadline } from "../transport/Circuit.js"
import type { LogPosition } from "./tagLog.js"

export interface Extension {
  readonly key: string
  /** The key lives for at least this much more. Zero leaves its time as it is. */
  readonly ttlMillis: number
  /** A missing key is made, with a new token as its value. */
  readonly creates?: boolean
  /** A stored entry needs the time. Otherwise a lease does. */
  readonly isForEntry?: boolean
}

/** The server's side of `tagLog.ts`. Each server has its own way to append cheaply. */
export interface TagLog {
  /** Makes the log if there is none, and keeps it for `LOG_TTL_MILLIS` more. */
  hold(deadline: Deadline): Promise<LogPosition>
  /** Does nothing if there is no log. */
  append(digests: string, deadline: Deadline): Promise<unknown>
  /** What was appended after `since`, if the log reaches that far back. */
  read(since: LogPosition, deadline: Deadline): Promise<string | undefined>
}

export type CircuitSettings = Omit<CircuitOptions, "probe">

/**
 * One server. Keys come without the prefix. Changes take effect in the order of the calls, and nothing is sent once
 * its deadline has passed. A call rejects with whatever its client threw, for the circuit to explain.
 */
export interface Driver {
  readonly read: (keys: ReadonlyArray<string>, deadline: Deadline) => Promise<ReadonlyArray<string | undefined>>
  readonly set: (key: string, value: string, ttlMillis: number, deadline: Deadline) => Promise<unknown>
  readonly delete: (key: string, deadline: Deadline) => Promise<unknown>
  /** Tells whether the record had the swap's version. */
  readonly swap: (swap: Swap, deadline: Deadline) => Promise<boolean>
  /** Gives at least the start of the key's value. */
  readonly extend: (extension: Extension, deadline: Deadline) => Promise<string | undefined>
  readonly log: TagLog
  readonly circuit: CircuitSettings
  /** Only if reads have a connection of their own, which may be silent while the other is not. */
  readonly readCircuit?: CircuitSettings
  /** Only if the server can tell other processes' tiers of a change. */
  readonly publish?: (notice: Notice, deadline: Deadline) => Promise<unknown>

  // Each of the following saves a round trip or a download. `take` and `swapGuarded` are for a store on one server.

  /** Reads what `swap` would have to read first, and gives a `swap` that uses it. */
  readonly prepareSwap?: (key: string, deadline: Deadline) => Promise<Driver["swap"]>
  readonly take?: (bid: Bid, deadline: Deadline) => Promise<Grant | undefined>
  readonly swapGuarded?: (swap: Swap, guards: ReadonlyArray<Guard>, deadline: Deadline) => Promise<SwapResult>
  /** `SharedStorage.seemsToHold`, where `extend` would download the whole value. */
  readonly seemsToHold?: (key: string, record: string, deadline: Deadline) => Promise<boolean>
}
