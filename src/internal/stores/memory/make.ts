import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Namespace } from "../../contract/Namespace.js"
import { badOption, bound, misuse, optionalFunction, positiveMillis } from "../../contract/options.js"
import type { MemoryOptions, Store } from "../../contract/Store.js"
import { Table, type TableOptions } from "../../data/Table.js"
import { makeStore } from "../../engine/calls/StoreImpl.js"
import { HEAP_ESTIMATE } from "../../runtime/effectDataCommon.js"
import { forkCleanup } from "../cleanup.js"
import { memoryBackend } from "./backend.js"
import { removalListener } from "./onRemove.js"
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
  if (sizeOf === undefined) return options.maxBytes === undefined ? undefined : HEAP_ESTIMATE
  return (value, { key }) => {
    const size = sizeOf(value, key)
    if (!Number.isFinite(size) || size < 0) throw badOption(name, "the result of sizeOf", "zero or more", size)
    // Whole numbers add up exactly, and entries that weighed nothing would escape the bound.
    return Math.max(1, Math.ceil(size))
  }
}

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
    const table = new Table<Namespace>({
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
