/**
 * Cached functions. Each constructor is a scoped Effect that yields a function with the arguments of `f`.
 *
 * `f` runs in the context that built the cached function, and takes only the span and the log annotations from its
 * caller, so one request's user or open transaction cannot shape everyone's value.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Cached, TTLStore } from "effect-cache-store/v4"
 *
 * const program = Effect.gen(function* () {
 *   const square = yield* Cached.perKey((n: number) => Effect.succeed(n * n), { name: "square", ttl: "1 hour" })
 *   return yield* Effect.forEach([2, 3, 2], square)
 * })
 *
 * await program.pipe(Effect.scoped, Effect.provide(TTLStore.layer()), Effect.runPromise)
 * ```
 *
 * @module
 */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { computeMany, computeOne } from "./internal/contract/job.js"
import { badOption, bound, misuse, optionalFunction } from "./internal/contract/options.js"
import type { WithFailureOptions } from "./internal/contract/Store.js"
import { type ErasedOptions, makeCachedFunction, type Shape } from "./internal/features/cachedFunction.js"
import type { StoreContext, StoreFailure, StoreOption, StoreSetupError } from "./internal/features/findStore.js"
import type { ComputeOptions, EntryInfo, NamespaceOptions, Stats, StoreError } from "./Store.js"

/** A function whose results are cached. `Input` is what `warm` takes for one call. */
export interface CachedFunction<Args extends ReadonlyArray<unknown>, V, E = never, Err = StoreError, Input = Args[0]> {
  (...args: Args): Effect.Effect<V, E>
  /** Removes the entry of these arguments. */
  readonly invalidate: (...args: Args) => Effect.Effect<void, Err>
  /** Removes every entry of the function. */
  readonly invalidateAll: Effect.Effect<void, Err>
  /** Computes now and stores the result. A failure keeps the old entry. */
  readonly refresh: (...args: Args) => Effect.Effect<V, E | Err>
  readonly stats: Effect.Effect<Stats>
  /**
   * Computes the inputs that are missing, `concurrency` (8) calls of `f` at a time. One failure does not stop the
   * rest; the result lists those that failed.
   */
  readonly warm: (
    inputs: Iterable<Input>,
    options?: { readonly concurrency?: number | undefined }
  ) => Effect.Effect<Array<{ readonly input: Input; readonly cause: Cause.Cause<E> }>>
}

/**
 * What the constructors give: a `CachedFunction` whose entries can also be inspected and expired. A stand-in for a
 * test needs only the members of `CachedFunction`.
 */
export interface InspectableFunction<
  Args extends ReadonlyArray<unknown>,
  V,
  E = never,
  Err = StoreError,
  Input = Args[0]
> extends CachedFunction<Args, V, E, Err, Input> {
  /** The entry of these arguments with its times and tags, even if it is stale. It computes nothing. */
  readonly inspect: (...args: Args) => Effect.Effect<Option.Option<EntryInfo<V>>, Err>
  /** Ends the entry's freshness now, and starts its stale windows. */
  readonly expire: (...args: Args) => Effect.Effect<void, Err>
}

/** The options of every cached function. */
export interface Options<Args extends ReadonlyArray<unknown>, V, S extends StoreOption = undefined>
  extends Omit<ComputeOptions<V>, "tags">,
    NamespaceOptions<V> {
  /** The namespace. Functions with equal names share entries, across processes too. */
  readonly name: string
  /** A store, or an Effect of one. Without it, `Store.Store` is a requirement. */
  readonly store?: S
  /** Says that `f` does not use the database, so that it is cached inside a transaction as anywhere else. */
  readonly outsideTransactions?: boolean | undefined
  /** The tags of every entry, or of each. */
  readonly tags?: ReadonlyArray<string> | ((...args: Args) => ReadonlyArray<string>) | undefined
  /**
   * From 0 to 1: the share of hits for which `f` runs again in the background. If its result differs from the entry, a
   * warning names the function. It finds a forgotten invalidation, or a key that leaves out an argument.
   */
  readonly audit?: number | undefined
}

type OptionsFor<Args extends ReadonlyArray<unknown>, V, E, S extends StoreOption> = WithFailureOptions<
  Options<Args, V, S>,
  E
>

/** As `NoInfer`, which would not let `key` or `tags` take fewer arguments than `f`, and would hide a union from `schema`. */
type FromF<Args> = [Args][Args extends unknown ? 0 : never]

type Built<F, R, S> = Effect.Effect<F, StoreSetupError<S>, R | StoreContext<S> | Scope.Scope>

/** For a function that gets all its arguments: their list, or a sole argument that cannot be mistaken for one. */
type ArgumentsInput<Args extends ReadonlyArray<unknown>> =
  Readonly<Args> | ([Args[0]] extends Args ? Exclude<Args[0], ReadonlyArray<unknown>> : never)

type NoKey = { readonly key?: undefined }

/** While `f` is a generic call such as `Effect.fn(…)(…)`, the compiler first checks the options with `Args` unknown. */
type NeedsNoKey<Args extends ReadonlyArray<unknown>> = Args["length"] extends 0 | 1
  ? NoKey
  :
      | { readonly key: "a function of several arguments needs the key option" }
      | (ReadonlyArray<unknown> extends Args ? NoKey : never)

type Erased = (...args: ReadonlyArray<unknown>) => Effect.Effect<unknown, unknown, unknown>
type KeyedOptions = ErasedOptions & { readonly key?: Shape["keyOf"]; readonly maxBatchSize?: number }

const build = (
  owner: string,
  given: unknown,
  givenOptions: unknown,
  shape: (f: Erased, options: KeyedOptions) => Omit<Shape, "owner">
): never =>
  Effect.suspend(() => {
    if (typeof given !== "function") throw badOption(owner, "f", "a function that returns an Effect", given)
    const options = (givenOptions ?? {}) as KeyedOptions
    optionalFunction(owner, "key", options.key)
    return makeCachedFunction({ owner, ...shape(given as Erased, options) }, options)
  }) as never

const spreading = (f: Erased): Shape["compute"] => computeOne((args) => f(...(args as ReadonlyArray<unknown>)))

/**
 * One entry for each argument, or for each `options.key(...args)`.
 *
 * Without `key` it takes, keys on and passes on exactly one argument, so `Effect.forEach(ids, cached)` is not keyed by
 * the index. A function of several arguments needs `key`.
 */
export const perKey: {
  <Args extends ReadonlyArray<unknown>, V, E, R, S extends StoreOption = undefined>(
    f: (...args: Args) => Effect.Effect<V, E, R>,
    options: OptionsFor<FromF<Args>, FromF<V>, E, S> & { readonly key: (...args: FromF<Args>) => unknown }
  ): Built<InspectableFunction<Args, V, E, StoreFailure<S>, ArgumentsInput<Args>>, R, S>
  <Args extends ReadonlyArray<unknown>, V, E, R, S extends StoreOption = undefined>(
    f: (...args: Args) => Effect.Effect<V, E, R>,
    options: OptionsFor<FromF<Args>, FromF<V>, E, S> & NeedsNoKey<Args>
  ): Built<InspectableFunction<Args, V, E, StoreFailure<S>>, R, S>
} = (given: unknown, givenOptions: unknown) =>
  build("Cached.perKey", given, givenOptions, (f, { key }) => {
    if (key !== undefined) return { isUnary: false, keyOf: key, compute: spreading(f) }
    if (f.length > 1) {
      throw misuse("Cached.perKey", `f takes ${f.length} arguments, so it needs the key option: (a, b) => [a, b]`)
    }
    return { isUnary: true, keyOf: undefined, compute: computeOne(f) }
  })

/** One entry whatever the arguments: a page's header, a settings object. `f` gets those of the call that misses. */
export const single = <Args extends ReadonlyArray<unknown>, V, E, R, S extends StoreOption = undefined>(
  f: (...args: Args) => Effect.Effect<V, E, R>,
  options: OptionsFor<FromF<Args>, FromF<V>, E, S>
): Built<
  InspectableFunction<Args, V, E, StoreFailure<S>, ArgumentsInput<Args>> & {
    readonly invalidate: () => Effect.Effect<void, StoreFailure<S>>
    readonly expire: () => Effect.Effect<void, StoreFailure<S>>
    readonly inspect: () => Effect.Effect<Option.Option<EntryInfo<V>>, StoreFailure<S>>
  },
  R,
  S
> => build("Cached.single", f, options, (f) => ({ isUnary: false, keyOf: () => "", compute: spreading(f) }))

/**
 * A function of one key, from an `f` that takes many and returns one value for each, in order or in a `Map`. The
 * calls that miss in one turn of the event loop become one call of `f`, of at most `maxBatchSize` (1,000) keys.
 */
export const batched = <K, V, E, R, S extends StoreOption = undefined>(
  f: (keys: ReadonlyArray<K>) => Effect.Effect<ReadonlyArray<V> | ReadonlyMap<unknown, V>, E, R>,
  options: OptionsFor<[key: NoInfer<K>], FromF<V>, E, S> & {
    readonly key?: ((key: NoInfer<K>) => unknown) | undefined
    readonly maxBatchSize?: number | undefined
  }
): Built<InspectableFunction<[key: K], V, E, StoreFailure<S>>, R, S> =>
  build("Cached.batched", f, options, (f, { key, maxBatchSize = 1000 }) => ({
    isUnary: true,
    keyOf: key,
    compute: computeMany("Cached.batched", f),
    maxBatchSize: bound("Cached.batched", "maxBatchSize", maxBatchSize)
  }))
