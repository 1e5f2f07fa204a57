/**
 * A memory store in front of a shared one. A local hit costs what a memory hit costs.
 *
 * With Redis, writes and invalidations reach other processes' local tiers by pub/sub, and a process that is not
 * subscribed bypasses its own. With any other remote store, `localTtl` bounds how long they lag.
 *
 * @example
 * ```ts
 * import { TieredStore, TTLStore } from "effect-cache-store/v4"
 * import * as RedisStore from "effect-cache-store/v4/layers/RedisStore"
 *
 * export const CacheLive = TieredStore.layer({
 *   local: TTLStore.layer(),
 *   remote: RedisStore.layer({ url: "redis://127.0.0.1:6379" })
 * })
 * ```
 *
 * @module
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { handleOf, isStore, type NamespaceHandle } from "../internal/contract/handle.js"
import { badOption, misuse, windowMillis } from "../internal/contract/options.js"
import { makeStore } from "../internal/engine/calls/StoreImpl.js"
import type { DurationInput } from "../internal/runtime/duration.js"
import { scopedLayer } from "../internal/runtime/effect.js"
import { tieredBackend } from "../internal/stores/tiered/backend.js"
import { LocalTier } from "../internal/stores/tiered/LocalTier.js"
import { watchOutages } from "../internal/stores/tiered/outage.js"
import { Store } from "../Store.js"

const NAME = "TieredStore"

/** The two tiers, with what their Layers need and how they can fail. */
export interface Options<E1 = never, R1 = never, E2 = never, R2 = never> {
  /** The Layer of a `TTLStore`, `LRUStore` or `TinyLFUStore`. */
  readonly local: Layer.Layer<Store, E1, R1>
  /** The Layer of any store. */
  readonly remote: Layer.Layer<Store, E2, R2>
  /** The longest that a local copy lives: 1 minute. It never outlives its entry. */
  readonly localTtl?: DurationInput | undefined
  /**
   * While the remote store is unreachable, how long the local tier keeps the values that are computed: 0, not at all.
   * Other processes' invalidations do not reach these values.
   */
  readonly outageTtl?: DurationInput | undefined
}

const build = <E, R>(
  option: string,
  tier: Layer.Layer<Store, E, R>
): Effect.Effect<NamespaceHandle, E, R | Scope.Scope> =>
  Effect.gen(function* () {
    const services = Layer.isLayer(tier as unknown) ? yield* Layer.build(Layer.fresh(tier)) : Context.empty()
    const store: unknown = Option.getOrUndefined(Context.getOption(services, Store))
    if (!isStore(store)) throw badOption(NAME, option, "a store's Layer", tier)
    return handleOf(store)
  })

/** A store that lives, with both its tiers, as long as the Scope. */
export const make = <K = unknown, V = unknown, E1 = never, R1 = never, E2 = never, R2 = never>(
  options: Options<E1, R1, E2, R2>
): Effect.Effect<Store<K, V>, E1 | E2, R1 | R2 | Scope.Scope> =>
  Effect.gen(function* () {
    const ttlMillis = windowMillis(NAME, "localTtl", options.localTtl ?? "1 minute")
    const outageTtlMillis = windowMillis(NAME, "outageTtl", options.outageTtl)
    const { table, name } = (yield* build("local", options.local)).backend
    if (table === undefined) throw misuse(NAME, `local must be a TTLStore, LRUStore or TinyLFUStore, got ${name}`)
    const remote = yield* build("remote", options.remote)
    const { subscribe } = remote.backend
    const local = new LocalTier(table, ttlMillis, subscribe !== undefined)
    if (subscribe !== undefined) yield* subscribe(local)
    yield* Effect.addFinalizer(() => Effect.sync(() => local.close()))
    const outage = outageTtlMillis > 0 ? yield* watchOutages(local, outageTtlMillis) : undefined
    return yield* makeStore<K, V>(tieredBackend(NAME, local, remote, outage), remote)
  })

/** Provides `Store.Store`. */
export const layer = <E1, R1, E2, R2>(options: Options<E1, R1, E2, R2>): Layer.Layer<Store, E1 | E2, R1 | R2> =>
  scopedLayer(Store, make(options))
