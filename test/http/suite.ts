/** The rules of `HttpCache`, for any store and either transport. */
import { describe, it } from "@effect/vitest"
import { Effect, Logger } from "effect"
import { bodies } from "./rules/bodies.js"
import { collapsing } from "./rules/collapsing.js"
import { invalidation } from "./rules/invalidation.js"
import { privacy } from "./rules/privacy.js"
import { staleness } from "./rules/staleness.js"
import { storing } from "./rules/storing.js"
import { validators } from "./rules/validators.js"
import { variants } from "./rules/variants.js"
import { siteOn } from "./site.js"

export const rule = (name, body) =>
  it.scoped(name, () => Effect.provide(Effect.gen(body), Logger.remove(Logger.defaultLogger)))

const groups = { storing, privacy, variants, validators, staleness, collapsing, invalidation, bodies }

export const suite = (name, transport, openStore) => {
  for (const [group, rules] of Object.entries(groups)) {
    describe(`${name}: ${group}`, () => rules({ rule, site: siteOn(transport, openStore), transport, openStore }))
  }
}
