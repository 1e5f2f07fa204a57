/** One short round of the soak. Its fleet has members on every version, so it runs once, in the turn of Effect 4. */
import { expect, it } from "vitest"
import { FLEETS } from "../../soak/fleet/fleets.js"
import { soakFleet } from "../../soak/fleet/run.js"

it("on Redis, under faults, no read after an invalidation is due returns an older value", async () => {
  const { violations, ...counts } = await soakFleet(FLEETS.Redis, { rounds: 1, seed: 1 })
  expect(violations).toEqual([])
  for (const kind of ["inherited", "added", "acknowledged", "replayed"]) expect(counts[kind], kind).toBeGreaterThan(0)
}, 300_000)
