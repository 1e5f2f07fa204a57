/** One round of the soak of watched tables. It has members on both majors, so it runs once, in the turn of Effect 4. */
import { expect, it } from "vitest"
import { SQL_FLEETS, soakSql } from "../../soak/sql/run.js"

it("under faults no read after sync is stale, though most are hits, and some without sync are", async () => {
  const verdict = await soakSql(SQL_FLEETS["tiers over Redis"], { seed: 1, reads: 3000 })
  expect(verdict.violations).toEqual([])
  expect(verdict.computes).toBeLessThan(verdict.reads / 2)
  for (const kind of ["staleWithoutSync", "outOfOrder"]) expect(verdict[kind], kind).toBeGreaterThan(0)
}, 300_000)
