import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { expect, it } from "vitest"

it("in the example, two processes show a price that a plain client changed, after one more query each", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ["--import", "tsx", "examples/prices/main.js"])
  const [before, after] = stdout.split("UPDATE products")
  for (const shop of ["Shop A", "Shop B"]) {
    expect(before).toContain(`${shop}: tea costs 300 cents (queries: 1,`)
    expect(after).toMatch(new RegExp(`${shop}: tea costs 350 cents \\(queries: 2, cache hits: [1-9]`))
  }
})
