/** What the engine asks of a place that keeps entries. A backend judges no freshness and knows of no computes. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Address, Entry } from "../data/entry.js"
import type { Partition, Table } from "../data/Table.js"
import { chain } from "../runtime/eager.js"
import type { AnySchema } from "../runtime/effect.js"
import type { Moment } from "../runtime/time.js"
import type { Id } from "./key.js"
import type { Namespace } from "./Namespace.js"
import type { Retiming } from "./retiming.js"
import type { StoreError } from "./StoreError.js"

export interface Backend {
  /** As users know the store: `LRUStore`. */
  readonly name: string
  /** Every call is whole within the caller's step, and all entries are `localEntries`. So it works under `runSync`. */
  readonly isSynchronous?: boolean
  /** Once its store has closed it is merely empty. Calls to any other backend are refused then. */
  readonly answersWhenClosed?: boolean
  /** No call reads, stores or shares a result, and `claim` is never called. */
  readonly keepsNothing?: boolean
  /** `false` if its calls are never traced, and so need no parent span. */
  readonly makesSpans?: boolean
  /** Only if it counts its entries in each `Namespace`. `upToDate` waits for any cleaning that is under way. */
  readonly size?: { readonly countsBytes: boolean; readonly upToDate: Effect.Effect<void> }
  /** Only if it can be a local tier: the table that the copies go into. */
  readonly table?: Table<Namespace>
  /** How long to wait for a key that another process has leased. */
  readonly maxLeaseWaitMillis?: number
  /** Tells a local tier what changes in the backend. Succeeds when the first attempt to connect is over. */
  readonly subscribe?: ((subscriber: Subscriber) => Effect.Effect<void, never, Scope.Scope>) | undefined
  /** Tries once more the invalidations that its server has not acknowledged. */
  readonly retryNow?: Effect.Effect<void> | undefined
  /** `sender` names the subscriber that makes the changes, and so need not be told of them. */
  open(namespace: Namespace, schema: AnySchema | undefined, sender?: string): NamespaceBackend
  invalidateTags(tags: ReadonlyArray<string>, sender?: string): Effect.Effect<void, StoreError>
  /** Only of tiers: drops the local copies that have these tags, and tells the remote store nothing. */
  readonly forgetCopies?: (tags: ReadonlyArray<string>) => void
}

/**
 * The entries of one namespace. `read`, `write`, `claim` and a lease's methods may do their work when they are called, so each
 * is called in the step that runs its Effect.
 */
export interface NamespaceBackend {
  /** The namespace as the backend knows it, if that is not the one that was opened. Dependencies go by its path. */
  readonly storedAs?: Namespace
  /** Those that are in this process, and can be read in the caller's own step. */
  readonly localEntries?: Partition<Namespace>
  /** One result for each lookup. An entry may be stale or expired, never invalidated. A failure counts for every key. */
  read(lookups: ReadonlyArray<Lookup>, now: number, touch: boolean): Effect.Effect<Found, StoreError>
  /** Only of tiers: `read` past the local copies, which may lag. */
  readonly readShared?: NamespaceBackend["read"]
  /** `read` for one key, with no span and no steps of a fiber, which are a third of the cost of a hit in Redis. */
  readonly readOne?: (lookup: Lookup, resume: (found: Effect.Effect<Entry | undefined, StoreError>) => void) => void
  /** Stores the entry, or removes the key's when there is none. Ends any lease on the key, and invalidates its `keyTag`. */
  write(address: Address, entry: Entry | undefined, now: number): Effect.Effect<void, StoreError>
  /** Gives the entry other times, and tells whether there was one. It never undoes a write or an invalidation. */
  retime(address: Address, retiming: Retiming, now: number): Effect.Effect<boolean, StoreError>
  /** Asks for the right to store the result of a compute that is about to begin. */
  claim(claimant: Claimant, now: number): Effect.Effect<Claim, StoreError>
  /** Offers the value of a flight that could take no lease, because the backend had failed. */
  readonly keepOffline?: (claimant: Claimant, entry: Entry, now: number) => void
  /** Drops this namespace and those below it, and invalidates its `namespaceTag`. */
  readonly purge: Effect.Effect<void, StoreError>
  /** Frees the space of what `purge` dropped, where that is a longer job. */
  readonly sweep?: Effect.Effect<void, StoreError> | undefined
}

/** For each key, its entry, or none, or the error of the server that has it. */
export type Found = ReadonlyArray<Entry | StoreError | undefined>

export const isFailed = (read: Found[number]): read is StoreError => read !== undefined && "reason" in read

/** For a caller who has no use for part of a read: fails if any key did. */
export const allFound = (
  reading: Effect.Effect<Found, StoreError>
): Effect.Effect<ReadonlyArray<Entry | undefined>, StoreError> =>
  chain(reading, (found) => {
    const error = found.find(isFailed)
    return error === undefined ? Exit.succeed(found as ReadonlyArray<Entry | undefined>) : Effect.fail(error)
  })

/** A key that is being read. */
export interface Lookup extends Address {
  /** The tags that the call names. The entry is likely to have these, so their tokens can be read along with it. */
  readonly tags?: ReadonlyArray<string> | undefined
  /** For the backend to note what it read. If the read leads to a claim, the claimant brings the note back. */
  seen?: unknown
}

/** A flight, as a backend sees it. */
export interface Claimant extends Lookup {
  readonly tags: ReadonlyArray<string>
  /** Of a `refresh`: takes the lease even from a fresh entry or another holder. Settling invalidates its `keyTag`. */
  readonly forced: boolean
  /** Turns false when this process invalidates the key. Nothing may be stored for it from then on. */
  readonly current: boolean
}

/**
 * The tags whose invalidation outdates a compute. They include those of the entry that it replaces, even if the call
 * names others: whatever invalidates that entry has changed the source that the compute is reading.
 */
export const tagsReliedOn = (
  own: ReadonlyArray<string>,
  replaced: Pick<Entry, "tags"> | undefined
): ReadonlyArray<string> => (replaced?.tags.length ? [...new Set([...own, ...replaced.tags])] : own)

/** `isFutile`: the claimant has seen the lease change hands with no result, and had better compute without it. */
export type Claim =
  | { readonly _tag: "Fresh"; readonly entry: Entry; readonly asOf: Moment }
  | { readonly _tag: "Busy"; readonly isFutile?: boolean }
  | Lease

/** What a compute has relied on so far, for a lease that ends with no entry to tell: its `asOf` covers these too. */
export type ReliedOn = Pick<Entry, "tags" | "tokens">

/** The first of `settle` and `release` ends the lease; a later call repeats its answer. */
export interface Lease {
  readonly _tag: "Lease"
  /**
   * Only with a backend that keeps tokens: creates or finds the tokens of these tags, and keeps them while the lease
   * stands. A compute that inherits calls it before it reads a part.
   */
  readonly holdTokens?: (tags: ReadonlyArray<string>, now: number) => Effect.Effect<ReadonlyArray<string>, StoreError>
  /**
   * As `NamespaceBackend.write`, but only while the lease stands. The entry's tags begin with the claimant's, and may
   * go on with more. Each token in `entry.tokens` must still be its tag's. A further tag that comes without a token
   * must not have been invalidated, by any process, since the lease was taken.
   */
  settle(entry: Entry | undefined, now: number, reliedOn?: ReliedOn): Effect.Effect<Ending>
  /** Leaves the key's entry as it was. */
  release(now: number, reliedOn?: ReliedOn): Effect.Effect<Ending>
  /** For a `refresh` that has ended without storing: whether the key still has the entry that it found. */
  isOldEntryLeft(now: number): Effect.Effect<boolean, StoreError>
}

export interface Ending {
  /** No other process had invalidated the key up to this moment. */
  readonly asOf: Moment
  readonly stored: boolean
  /** The write was made, but the entry is larger than the whole store, so it only removed the key's old one. */
  readonly wasTooLarge?: boolean
  /** Only with a backend that keeps tokens: the entry as it was stored, with them. */
  readonly entry?: Entry | undefined
  readonly error?: StoreError | undefined
}

export type Change =
  | { readonly _tag: "Key"; readonly path: string; readonly id: Id }
  | { readonly _tag: "Tags"; readonly tags: ReadonlyArray<string> }
  | { readonly _tag: "Purge"; readonly path: string }

export interface Subscriber {
  readonly name: string
  onChange(change: Change): void
  /** Changes arrive only while connected. */
  onConnection(isConnected: boolean): void
}
