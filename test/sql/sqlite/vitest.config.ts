/** `npm run test:sqlite` runs these tests, on a Node that has `node:sqlite`. */
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import project from "../../../vitest.config.js"

const standIn = { find: "better-sqlite3", replacement: fileURLToPath(new URL("./betterSqlite3.ts", import.meta.url)) }

export default defineConfig({
  resolve: { alias: [...project.resolve.alias, standIn] },
  test: {
    name: "local",
    include: ["test/sql/sqlite/*.sqlite.ts"],
    testTimeout: project.test.testTimeout,
    // Only a package that vitest transforms goes by the alias.
    server: { deps: { inline: ["@effect/sql-sqlite-node"] } }
  }
})
