/** The rules of `HttpCache`, for any store and either transport. */
import { Effect } from "effect"
import { describe } from "vitest"
import { scopedTest, withLoggers } from "../../src/internal/runtime/testing.js"
import { bodies } from "./rules/bodies.js"
import { collapsing } from "./rules/collapsing.js"
import { invalidation } from "./rules/invalidation.js"
import { privacy } from "./rules/privacy.js"
import { staleness } from "./rules/staleness.js"
import { storing } from "./rules/storing.js"
import { validators } from "./rules/validators.js"
import { variants } from "./rules/variants.js"
import { siteOn } from "./site.js"

export const rule = (name, body) => scopedTest(name, () => withLoggers(Effect.gen(body)))

const groups = { storing, privacy, variants, validators, staleness, collapsing, invalidation, bodies }

export const suite = (name, transport, openStore) => {
  for (const [group, rules] of Object.entries(groups)) {
    describe(`${name}: ${group}`, () => rules({ rule, site: siteOn(transport, openStore), transport, openStore }))
  }
}
