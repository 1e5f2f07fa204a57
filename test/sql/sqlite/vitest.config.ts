/** `npm run test:sqlite` runs these tests, on a Node that has `node:sqlite`. */
import { defineConfig } from "vitest/config"
import project from "../../../vitest.config.js"

export default defineConfig({
  resolve: project.resolve,
  test: {
    name: "local",
    include: ["test/sql/sqlite/*.sqlite.ts"],
    testTimeout: project.test.testTimeout
  }
})
