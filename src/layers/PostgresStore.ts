/**
 * A store in a table of PostgreSQL 14 or later, over the app's own `SqlClient`. It makes the table when it starts.
 *
 * A fleet that shares it computes each key once, and an invalidation in one process beats a compute in another.
 *
 * @example
 * ```ts
 * import { PgClient } from "@effect/sql-pg"
 * import { Config, Layer } from "effect"
 * import * as PostgresStore from "effect-cache-store/v4/layers/PostgresStore"
 *
 * const Database = PgClient.layerConfig({ url: Config.Redacted("DATABASE_URL") })
 *
 * export const CacheLive = PostgresStore.layer({ maxRows: 200_000 }).pipe(Layer.provideMerge(Database))
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { makeStore } from "../internal/engine/calls/StoreImpl.js"
import { decodeFleetOptions, type FleetOptions, fleetBackend } from "../internal/remote/fleet/fleetBackend.js"
import { withRetriedInvalidations } from "../internal/remote/outage/retriedInvalidations.js"
import { type Configurable, loadOptions } from "../internal/runtime/config.js"
import { type ConfigError, scopedLayer } from "../internal/runtime/effect.js"
import { SqlClient } from "../internal/runtime/sql.js"
import { postgresStorage } from "../internal/stores/postgres/storage.js"
import { Store } from "../Store.js"

/** The table, and the settings of a shared store. */
export interface Options extends FleetOptions {
  /** `"table"` or `"schema.table"`, as it is spelled: `effect_cache_store`. */
  readonly table?: string | undefined
  /**
   * How many entries and tokens the table keeps, under all its prefixes together: 1,000,000. Past that, a sweep
   * removes those that would expire first.
   */
  readonly maxRows?: number | undefined
}

/** A store that lives as long as the Scope, and keeps two of the client's connections. It is made even while the server is down. */
export const make = <K = unknown, V = unknown>(
  options: Options = {}
): Effect.Effect<Store<K, V>, never, SqlClient | Scope.Scope> =>
  Effect.gen(function* () {
    const settings = decodeFleetOptions("PostgresStore", options ?? {})
    const storage = yield* postgresStorage(settings, yield* SqlClient, options ?? {})
    return yield* makeStore<K, V>(yield* withRetriedInvalidations(yield* fleetBackend(settings, storage)))
  })

/** Provides `Store.Store`. */
export const layer = (options?: Options): Layer.Layer<Store, never, SqlClient> => scopedLayer(Store, make(options))

/** As `layer`, where any option may be a `Config`. */
export const layerConfig = (options: Configurable<Options>): Layer.Layer<Store, ConfigError, SqlClient> =>
  scopedLayer(Store, Effect.flatMap(loadOptions(options), make))
