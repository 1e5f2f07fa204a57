/** The few things that a server, a directory and a user's backend each have to do. */

import type * as Effect from "effect/Effect"
import type { Backend, Change } from "../contract/backend.js"
import type { StoreError } from "../contract/StoreError.js"
import type { LogPosition } from "./fleet/tagLog.js"
import type { Format } from "./records/format.js"
import type { Read } from "./transport/coalesce.js"

/** Times to live are positive, and `Infinity` is for ever. Every call has a deadline. */
export interface BaseStorage {
  /** A key that is missing gives `undefined` or `null`. One whose node failed may give its `StoreError`. */
  readonly getMany: Read<unknown>
  /** Keeps each token for at least `ttlMillis` more, making a new one where there is none, and gives them. */
  holdTokens(keys: ReadonlyArray<string>, ttlMillis: number): Effect.Effect<ReadonlyArray<string>, StoreError>
  /** Removes the keys of a purged namespace, where they can be listed. */
  readonly sweep?: ((path: string) => Effect.Effect<void, StoreError>) | undefined
}

/** Asked when a change's turn has come. It may first `read` what the key holds. */
export type Condition = (read: Effect.Effect<unknown, unknown>) => boolean | Effect.Effect<boolean, unknown>

/** A place that changes one key at a time, and cannot compare and swap. */
export interface Storage<A> extends BaseStorage {
  put(key: string, value: A, ttlMillis: number, onlyIf?: Condition): Effect.Effect<void, StoreError>
  delete(key: string, onlyIf?: Condition): Effect.Effect<void, StoreError>
}

/** What other processes' tiers are told of a change, once it is made. */
export interface Notice {
  readonly change: Change
  readonly sender: string | undefined
}

/** A record that is to be written once its tokens are known. */
export interface Put<A> {
  readonly key: string
  readonly tokenKeys: ReadonlyArray<string>
  readonly tokenMillis: number
  readonly recordWith: (tokens: ReadonlyArray<string>) => A
  /** Of the encoded value. */
  readonly length: number
  readonly ttlMillis: number
  readonly notice: Notice
}

/** Makes each change whole, so that a server can be sent all its steps at once. */
export interface RecordStorage<A> extends BaseStorage {
  /** Sets or removes a record, and then deletes its key's token. */
  write(key: string, value: A | undefined, ttlMillis: number, notice: Notice): Effect.Effect<void, StoreError>
  /** `holdTokens` and then `write`, for a server that can do both in one round trip. */
  set?(put: Put<A>): Effect.Effect<void, StoreError>
  /** Where there is a log, the tags of the notice are appended to it first. */
  deleteTokens(keys: ReadonlyArray<string>, notice: Notice): Effect.Effect<void, StoreError>
}

/** A storage, as one store uses it. */
export interface Remote<A> {
  readonly name: string
  readonly storage: RecordStorage<A>
  readonly format: Format<A>
}

/** A request for a lease. */
export interface Bid {
  readonly key: string
  /** The `versionOf` the record that the lease is to replace. */
  readonly replacing: string
  readonly heartbeatKey: string
  readonly heartbeatMillis: number
  readonly tokenKeys: ReadonlyArray<string>
  /** What was last read of each token. */
  readonly seenTokens: ReadonlyArray<string | undefined>
  readonly tokenMillis: number
  readonly recordWith: (tokens: ReadonlyArray<string>) => string
  readonly recordMillis: number
}

export interface Grant {
  readonly tokens: ReadonlyArray<string>
  readonly position: LogPosition
}

/** A token that has to be unchanged. It is kept for at least `ttlMillis` more, which may be zero. */
export interface Guard {
  readonly key: string
  readonly token: string
  readonly ttlMillis: number
}

/** Replaces or removes a record, if its `versionOf` is `version`. */
export interface Swap {
  readonly key: string
  readonly version: string
  readonly next: string | undefined
  readonly ttlMillis: number
  readonly deletesKeyToken?: boolean
  /** Called when the swap is on its way, so that what is sent to its node from then on comes after it. */
  readonly onSent?: () => void
}

/** `outdated` is for a guard that failed, and `lost` for a record of another version. */
export type SwapResult = "swapped" | "outdated" | "lost"

/** A token whose node did not answer, while the others did. */
export interface Unreachable {
  readonly key: string
  readonly error: StoreError
}

/** The steps of a lease. They are on the path of a miss, so they speak in promises, which reject with `StoreError`. */
export interface LeaseSteps {
  /** Holds the heartbeat, the tokens and the log, and then swaps the lease in, unless the record has changed. */
  take(bid: Bid): Promise<Grant | undefined>
  /** Nothing is swapped if a guard is unreachable. All the other guards then hold. */
  swap(swap: Swap, guards: ReadonlyArray<Guard>): Promise<SwapResult | Unreachable>
  /** As `holdTokens`, and then reads what was appended to the log after `position`, if it reaches that far back. */
  holdAndReadLog(
    keys: ReadonlyArray<string>,
    ttlMillis: number,
    position: LogPosition
  ): Promise<{ readonly tokens: ReadonlyArray<string | Unreachable>; readonly appended: string | undefined }>
}

/** What is done to one key. Calls of one turn of the event loop share their commands. */
export interface KeySteps {
  /** As `holdTokens`, for one. */
  hold(key: string, ttlMillis: number): Promise<string>
  /** Keeps a key that is there for at least `ttlMillis` more, and gives at least the start of its value. */
  extend(key: string, ttlMillis: number): Promise<string | undefined>
  /** Makes the log if there is none, and keeps it for `LOG_TTL_MILLIS` more. */
  holdLog(): Promise<LogPosition>
}

/** A server that can compare and swap, which is what it takes to extend the rules to a fleet. */
export interface SharedStorage extends RecordStorage<string>, LeaseSteps, KeySteps {
  /** The same for the keys that are on one node. */
  nodeOf(key: string): unknown
  /** A version from `draw`, whose heartbeat is on the node of `key`. Its last few digits may be changed for that. */
  versionNear(key: string, draw: () => string): string
  /** Deletes a key that would soon expire anyway. Nobody waits for it. */
  discard(key: string): void
  /** Whether the key most likely still holds this record, found out without downloading it. By default, by `extend`. */
  readonly seemsToHold?: (key: string, record: string) => Promise<boolean>
  readonly publish?: (key: string, notice: Notice) => Promise<void>
  readonly subscribe?: Backend["subscribe"]
}
