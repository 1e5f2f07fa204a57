/** The rules of `HttpCache`, for any store and either transport. */
import { describe } from "vitest"
import { rule } from "./rule.js"
import { bodies } from "./rules/bodies.js"
import { collapsing } from "./rules/collapsing.js"
import { cors } from "./rules/cors.js"
import { dependencies } from "./rules/dependencies.js"
import { fields } from "./rules/fields.js"
import { invalidation } from "./rules/invalidation.js"
import { keys } from "./rules/keys.js"
import { normalizing } from "./rules/normalizing.js"
import { privacy } from "./rules/privacy.js"
import { reads } from "./rules/reads.js"
import { revalidation } from "./rules/revalidation.js"
import { staleness } from "./rules/staleness.js"
import { storing } from "./rules/storing.js"
import { validators } from "./rules/validators.js"
import { variants } from "./rules/variants.js"
import { siteOn } from "./site.js"

/** What a store has a part in. */
export const storeRules = {
  storing,
  privacy,
  variants,
  validators,
  revalidation,
  staleness,
  collapsing,
  invalidation,
  dependencies,
  bodies
}
/** What is settled before a store is asked, or after it has answered. */
export const requestRules = { keys, reads, normalizing, cors, fields }

export const suite = (name, transport, openStore, groups = storeRules) => {
  for (const [group, rules] of Object.entries(groups)) {
    describe(`${name}: ${group}`, () => rules({ rule, site: siteOn(transport, openStore), transport, openStore }))
  }
}
