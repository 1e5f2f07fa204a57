import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import type { Namespace } from "../../contract/Namespace.js"
import { badOption, bound, misuse, optionalFunction, positiveMillis } from "../../contract/options.js"
import { Reporter } from "../../contract/Reporter.js"
import type { MemoryOptions, Store } from "../../contract/Store.js"
import { estimateEntryBytes } from "../../data/estimate.js"
import { Table, type TableOptions } from "../../data/Table.js"
import { makeStore } from "../../engine/StoreImpl.js"
import { forkCleanup } from "../cleanup.js"
import { memoryBackend } from "./backend.js"
import { reclaimAll } from "./reclaim.js"

type Options = MemoryOptions<unknown, unknown>

export interface MemoryKind {
  readonly name: string
  /** Without one, a bound is required. */
  readonly defaultMaxSize?: number
  readonly makePolicy?: TableOptions<Namespace>["makePolicy"]
}

const weigher = (name: string, options: Options): TableOptions<Namespace>["weigh"] => {
  const sizeOf = optionalFunction(name, "sizeOf", options.sizeOf)
  if (sizeOf === undefined) {
    return options.maxBytes === undefined ? undefined : (value, { id }) => estimateEntryBytes(id, value)
  }
  return (value, { key }) => {
    const size = sizeOf(value, key)
    if (!Number.isFinite(size) || size < 0) throw badOption(name, "the result of sizeOf", "zero or more", size)
    // Whole numbers add up exactly, and entries that weighed nothing would escape the bound.
    return Math.max(1, Math.ceil(size))
  }
}

/** Calls the user's `onRemove`. What it returns runs in the store's Scope, and a failure is only logged. */
const removalListener = (
  name: string,
  onRemove: NonNullable<Options["onRemove"]>
): Effect.Effect<TableOptions<Namespace>["onRemove"], never, Scope.Scope> =>
  Effect.gen(function* () {
    const scope = yield* Effect.scope
    const fork = Runtime.runFork(yield* Effect.interruptible(Effect.runtime<never>()))
    const reporter = new Reporter(name)
    const follow = (namespace: Namespace, rest: Effect.Effect<unknown, unknown>): void => {
      const report = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
        Cause.isInterruptedOnly(cause) ? Effect.void : reporter.failure(namespace, "onRemove failed", cause)
      fork(Effect.catchAllCause(rest, report), { scope })
    }
    return (key, value, reason, namespace) => {
      try {
        const result = onRemove(key, value, reason)
        if (Effect.isEffect(result)) follow(namespace, result as Effect.Effect<unknown, unknown>)
        else if (Predicate.isPromiseLike(result))
          follow(
            namespace,
            Effect.promise(() => result)
          )
      } catch (error) {
        follow(namespace, Effect.die(error))
      }
    }
  })

/** What `TTLStore`, `LRUStore` and `TinyLFUStore` have in common: everything but the choice of a victim. */
export const makeMemoryStore = <K, V>(
  { name, defaultMaxSize, makePolicy }: MemoryKind,
  given: MemoryOptions<K, V> | undefined
): Effect.Effect<Store<K, V, never>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const options = (given ?? {}) as Options
    const { maxSize = defaultMaxSize, maxBytes, cleanupInterval = "1 minute" } = options
    if (maxSize === undefined && maxBytes === undefined) throw misuse(name, "maxSize or maxBytes is required")
    const intervalMillis = positiveMillis(name, "cleanupInterval", cleanupInterval)
    const onRemove = optionalFunction(name, "onRemove", options.onRemove)
    const table = new Table({
      maxSize: maxSize === undefined ? Infinity : bound(name, "maxSize", maxSize),
      maxBytes: maxBytes === undefined ? Infinity : bound(name, "maxBytes", maxBytes),
      weigh: weigher(name, options),
      makePolicy,
      onRemove: onRemove && (yield* removalListener(name, onRemove))
    })
    yield* Effect.addFinalizer(() => Effect.sync(() => table.close()))

    let cleaningUpTo = -Infinity
    const settled = Effect.suspend(() => reclaimAll(table, cleaningUpTo))
    table.onDue = yield* forkCleanup(intervalMillis, {
      dueAtMillis: () => table.earliestExpiryMillis,
      run: (tickMillis) =>
        Effect.gen(function* () {
          cleaningUpTo = tickMillis
          yield* settled
          cleaningUpTo = -Infinity
        })
    })
    // Nothing in a memory backend fails.
    return (yield* makeStore<K, V>(memoryBackend(name, table, settled))) as Store<K, V, never>
  })
