/** Every way to compute one entry, so that a rule is written once for all of them. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Cached from "../../Cached.js"
import type { ComputeOptions, Store } from "../../Store.js"

type Compute = Effect.Effect<unknown, unknown, Scope.Scope>

/** The one key of `Cached.single`, which the other ways use too. */
export const KEY = ""

export interface Computed {
  /** The namespace that has the entry, under `KEY`. */
  readonly entries: Store
  readonly call: Effect.Effect<unknown, unknown>
}

export type Way = (
  store: Store,
  compute: Compute,
  options: ComputeOptions<unknown>
) => Effect.Effect<Computed, unknown, Scope.Scope>

const name = "computed"

const method =
  (call: (entries: Store, compute: Compute, options: ComputeOptions<unknown>) => Computed["call"]): Way =>
  (store, compute, options) =>
    Effect.sync(() => ({ entries: store.namespace(name), call: call(store.namespace(name), compute, options) }))

const cachedFunction =
  (make: (...args: Parameters<Way>) => Effect.Effect<(key: string) => Computed["call"], unknown, Scope.Scope>): Way =>
  (store, compute, options) =>
    Effect.map(make(store, compute, options), (cached) => ({ entries: store.namespace(name), call: cached(KEY) }))

const batchOf = (compute: Compute) => (): Effect.Effect<Array<unknown>, unknown, Scope.Scope> =>
  Effect.map(compute, (value) => [value])

/** The ways that compute only what is missing. */
export const READS: Readonly<Record<string, Way>> = {
  getOrCompute: method((entries, compute, options) => entries.getOrCompute(KEY, compute, options)),
  getOrComputeMany: method((entries, compute, options) =>
    Effect.map(entries.getOrComputeMany([KEY], batchOf(compute), options), ([value]) => value)
  ),
  perKey: cachedFunction((store, compute, options) =>
    Cached.perKey((_: string) => compute, { ...options, name, store })
  ),
  single: cachedFunction((store, compute, options) =>
    Cached.single((_: string) => compute, { ...options, name, store })
  ),
  batched: cachedFunction((store, compute, options) =>
    Cached.batched((_: ReadonlyArray<string>) => batchOf(compute)(), { ...options, name, store })
  )
}

export const REFRESHES: Readonly<Record<string, Way>> = {
  refresh: method((entries, compute, options) => entries.refresh(KEY, compute, options)),
  "a function's refresh": cachedFunction((store, compute, options) =>
    Effect.map(
      Cached.perKey((_: string) => compute, { ...options, name, store }),
      ({ refresh }) => refresh
    )
  )
}

export const COMPUTES: Readonly<Record<string, Way>> = { ...READS, ...REFRESHES }
