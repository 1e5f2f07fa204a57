/** A short soak. Its fleet has members on every version, so it runs once, in the turn of Effect 4. */
import { expect, it } from "vitest"
import { FLEETS, SYMPTOMS, soakFleet } from "../../soak/fleet/run.js"

const TIMEOUT_MILLIS = 300_000

it.each(["Redis", "Memcached"])(
  "on %s, under faults, no read after an invalidation is due returns an older value",
  async (name) => {
    const { violations, ...counts } = await soakFleet(FLEETS[name], { rounds: 1, seed: 1 })
    expect(violations).toEqual([])
    for (const kind of ["inherited", "added", "acknowledged", "replayed"]) expect(counts[kind], kind).toBeGreaterThan(0)
  },
  TIMEOUT_MILLIS
)

it.each(Object.keys(SYMPTOMS))(
  "the checker finds older values in a fleet without %s",
  async (without) => {
    const { symptoms } = await soakFleet(FLEETS.Redis, { seed: 1, without })
    expect(symptoms).not.toEqual([])
  },
  TIMEOUT_MILLIS
)
