import { expect, it } from "vitest"
import { FLEETS, soakFleet } from "../../soak/fleet/run.js"

const TIMEOUT_MILLIS = 180_000

it.each(["Redis", "Memcached"])(
  "on %s, under faults, no read after an acknowledged invalidation returns an older value",
  async (name) => {
    const { reads, invalidations, violations } = await soakFleet(FLEETS[name], { rounds: 1, seed: 1 })
    expect(violations).toEqual([])
    expect(Math.min(reads, invalidations)).toBeGreaterThan(20)
  },
  TIMEOUT_MILLIS
)

it(
  "the checker finds older values when fencing is taken out",
  async () => {
    const { violations } = await soakFleet(FLEETS.Redis, { rounds: 1, seed: 1, unfenced: true })
    expect(violations.filter(({ type }) => type === "read")).not.toEqual([])
  },
  TIMEOUT_MILLIS
)
