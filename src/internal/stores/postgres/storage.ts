import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { badOption, bound, misuse } from "../../contract/options.js"
import { sha256Hex } from "../../data/sha256.js"
import { driverStorage } from "../../remote/fleet/driverStorage.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { PROBE_KEY } from "../../remote/records/layout.js"
import type { SharedStorage } from "../../remote/storage.js"
import { callback } from "../../runtime/effect.js"
import type { SqlClient } from "../../runtime/sql.js"
import { databaseOf, isPostgres } from "../../runtime/sqlCommon.js"
import { postgresDriver, type ReadLane, type WriteLane } from "./driver.js"
import { Lane } from "./Lane.js"
import { subscribe } from "./notifications.js"
import { Pool } from "./Pool.js"
import { reader } from "./reads.js"
import { keepSwept } from "./sweep.js"
import { Table } from "./Table.js"
import { Writer } from "./writes.js"

const DEFAULT_TABLE = "effect_cache_store"
const DEFAULT_MAX_ROWS = 1_000_000
const MAX_PREFIX_LENGTH = 200
const ADDRESS_LENGTH = 16

export const postgresStorage = (
  settings: FleetSettings,
  client: SqlClient,
  options: { readonly table?: string | undefined; readonly maxRows?: number | undefined }
): Effect.Effect<SharedStorage, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { name, prefix, timeoutMillis } = settings
    if (!isPostgres(client)) throw misuse(name, `the SqlClient must be one of PostgreSQL, got ${databaseOf(client)}`)
    if (prefix.includes("\0") || prefix.length > MAX_PREFIX_LENGTH + 2) {
      throw badOption(name, "prefix", `at most ${MAX_PREFIX_LENGTH} characters, without a NUL`, prefix.slice(0, -2))
    }
    const maxRows = bound(name, "maxRows", options.maxRows ?? DEFAULT_MAX_ROWS)
    const table = new Table(name, options.table ?? DEFAULT_TABLE)
    const pool = yield* Pool.of(client)
    yield* pool.keep(name, 2)

    // The server stops waiting for a lock when the store does, or each attempt would leave a session behind.
    const lockMillis = `${Math.ceil(timeoutMillis)}`
    const writer = new Writer(prefix, lockMillis)
    const reads: ReadLane = new Lane({ pool, table, send: reader(prefix, lockMillis) })
    const writes: WriteLane = new Lane({ pool, table, send: writer.send, gathers: true })
    yield* Effect.addFinalizer(() => Effect.sync(() => [reads.close(), writes.close()]))
    // Processes may spell the table with and without its schema.
    const address = sha256Hex(JSON.stringify([table.name.name, prefix])).slice(0, ADDRESS_LENGTH)
    const storage = yield* driverStorage(name, [postgresDriver(settings, address, reads, writes)])

    // A first call on each lane makes the table, and reserves the connections while the app has none in use.
    const readProbe = callback<void>((resume) => storage.getMany([PROBE_KEY], () => resume(Effect.void)))
    if (yield* Effect.isSuccess(Effect.tryPromise(() => storage.extend(PROBE_KEY, 0)))) yield* readProbe
    if (table.mistake !== undefined) throw table.mistake
    if (table.isLogged) {
      const mend = `ALTER TABLE ${table.name.quoted} SET UNLOGGED`
      yield* Effect.logWarning(`${name}: a failover can bring invalidated entries back, until you run ${mend}`)
    }
    yield* keepSwept(name, { pool, table }, maxRows, () => writer.rowsWritten)
    return { ...storage, subscribe: (subscriber) => subscribe(settings, pool, address, storage, subscriber) }
  })
