// The PostgreSQL that the examples of the docs run against. Each example gets a database of its own.
import { readFileSync } from "node:fs"
import { tsImport } from "tsx/esm/api"

const { createDatabase, queryOnce, startPostgres, urlOf } = await tsImport(
  "../test/servers/support/postgres.ts",
  import.meta.url
)

export const sqlBlocksIn = (page) =>
  [...readFileSync(page, "utf8").matchAll(/^```sql\n(.*?)^```$/gms)].map(([, it]) => it)

/** The first SQL of this page makes the tables that every example may use. */
const [TABLES] = sqlBlocksIn("docs/database.md")

export const startDatabases = async () => {
  const postgres = await startPostgres()
  await queryOnce(postgres.connection, "CREATE ROLE app")
  const fresh = async () => {
    const connection = await createDatabase(postgres.connection)
    await queryOnce(connection, TABLES)
    return connection
  }
  return {
    freshUrl: async () => urlOf(await fresh()),
    /** Runs a block of SQL where a table is watched. */
    async run(block) {
      if (block === TABLES) return
      const { tables } = await import("effect-cache-store/SqlCache")
      await queryOnce(await fresh(), `${tables({ products: { id: "integer" } }).sql} ${block}`)
    },
    stop: postgres.stop
  }
}
