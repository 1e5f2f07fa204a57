/** The few things that Redis, Memcached, a directory and a user's backend each have to do. */

import type * as Effect from "effect/Effect"
import type { Backend, Change } from "../contract/backend.js"
import type { StoreError } from "../contract/StoreError.js"
import type { Read } from "./coalesce.js"
import type { Format } from "./format.js"

/** Asked when a change's turn has come. Storage that can compare and swap is never given one. */
export type Condition = () => boolean

/** Times to live are positive, and `Infinity` is for ever. Every call has a deadline. */
export interface Storage<A> {
  /** A key that is missing gives `undefined` or `null`. */
  readonly getMany: Read<unknown>
  put(key: string, value: A, ttlMillis: number, onlyIf?: Condition): Effect.Effect<void, StoreError>
  delete(key: string, onlyIf?: Condition): Effect.Effect<void, StoreError>
  /** Keeps each token for at least `ttlMillis` more, making a new one where there is none, and gives them. */
  holdTokens(keys: ReadonlyArray<string>, ttlMillis: number): Effect.Effect<ReadonlyArray<string>, StoreError>
  /** Removes the keys of a purged namespace, where they can be listed. */
  readonly sweep?: (path: string) => Effect.Effect<void, StoreError>
  readonly publish?: (change: Change, sender: string | undefined) => Effect.Effect<void, StoreError>
  readonly subscribe?: Backend["subscribe"]
}

/** A server that can compare and swap, which is what it takes to extend the rules to a fleet. */
export interface SharedStorage extends Storage<string> {
  /** Atomically replaces or removes a record if its `versionOf` is `version`. Tells whether it did. */
  swap(key: string, version: string, next: string | undefined, ttlMillis: number): Effect.Effect<boolean, StoreError>
  /** Keeps each key that is there for at least `ttlMillis` more, and gives at least the start of its value. */
  extend(keys: ReadonlyArray<string>, ttlMillis: number): Effect.Effect<ReadonlyArray<string | undefined>, StoreError>
}

/** A storage, as one store uses it. */
export interface Remote<A> {
  readonly name: string
  readonly storage: Storage<A>
  readonly format: Format<A>
}
