import { SqliteClient } from "@effect/sql-sqlite-node"
import { expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { TTLStore } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { live } from "../../servers/support/effects.js"
import { transactionRules } from "../transactionRules.js"

const driver = () => SqliteClient.layer({ filename: ":memory:" })

transactionRules({ driver, DriverClient: SqliteClient.SqliteClient, poolSize: 1 })

live("watching tables is refused, with the name of the database", function* () {
  const tables = SqlCache.tables({ products: { id: "integer" } })
  for (const effect of [tables.install, tables.uninstall, Layer.build(SqlCache.layer({ watch: tables }))]) {
    const { message } = yield* Effect.flip(Effect.provide(effect, Layer.merge(driver(), TTLStore.layer())))
    expect(message).toContain("need PostgreSQL, and the SqlClient is for SQLite")
  }
})
