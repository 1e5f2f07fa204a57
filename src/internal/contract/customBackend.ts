import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type { DurationInput } from "../runtime/duration.js"
import type { EncodingOptions } from "./encoding.js"

/**
 * A place that holds values of type `A` under string keys, which are printable ASCII without spaces. It may forget
 * any value at any time. A failure or defect of any method reaches users as a `StoreError`.
 */
interface BackendOf<Holds, A> {
  /** With `"text"`, values are encoded as for Redis. With `"objects"`, they keep their references. */
  readonly holds: Holds
  /** What was last set under the key. */
  get(key: string): Effect.Effect<Option.Option<A>, unknown>
  /** After `ttl`, which is whole milliseconds or infinite, the value is of no more use, and should be let go. */
  set(key: string, value: A, ttl: Duration.Duration): Effect.Effect<unknown, unknown>
  /** Succeeds for a missing key too. */
  delete(key: string): Effect.Effect<unknown, unknown>
  /**
   * Lists the keys, for a backend that frees nothing by itself. The store then deletes what has expired, or was purged
   * or invalidated. Keys that no store made may be among them, and are left alone.
   */
  readonly keys?: (() => Effect.Effect<Iterable<string>, unknown>) | undefined
  /** With `keys`, how often the store looks for values to delete: 1 minute. */
  readonly cleanupInterval?: DurationInput | undefined
  /** The deadline of each call: 1 second. */
  readonly timeout?: DurationInput | undefined
}

/** What `Store.fromBackend` takes. Objects are opaque: a backend only hands them back. */
export type Backend = (BackendOf<"text", string> & EncodingOptions) | BackendOf<"objects", object | string>
