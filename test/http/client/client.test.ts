import { Effect } from "effect"
import { LRUStore } from "effect-cache-store"
import { describe, expect } from "vitest"
import { mapStore } from "../../support/backends.js"
import { rule } from "../rule.js"
import { textsOf } from "../site.js"
import { bodies } from "./bodies.js"
import { composing } from "./composing.js"
import { freshness } from "./freshness.js"
import { clients } from "./major.js"
import { privacy } from "./privacy.js"
import { gated, numbered, serviceOn } from "./service.js"
import { sharing } from "./sharing.js"

for (const [name, layer] of Object.entries(clients)) {
  const service = serviceOn(layer, () => LRUStore.make({ maxSize: 1000 }))
  for (const [group, rules] of Object.entries({ freshness, privacy, bodies, sharing, composing })) {
    describe(`${name}: ${group}`, () => rules({ rule, service }))
  }
}

describe("a store that encodes", () => sharing({ rule, service: serviceOn(clients.fetch, () => mapStore()) }))

describe("a broken store", () => {
  const service = serviceOn(clients.fetch, () => mapStore(() => Effect.fail(new Error("down"))))

  rule("fails no request, and simultaneous ones still make one call", function* () {
    const handler = gated(1, numbered())
    const { begin, cache, text } = yield* service(handler)
    const calls = yield* Effect.all([begin(), begin()])
    yield* handler.open
    expect([...(yield* textsOf(calls)), yield* text("/", {}, "post"), yield* text()]).toEqual(["1", "1", "2", "3"])
    expect((yield* Effect.flip(cache.invalidateAll))._tag).toBe("StoreError")
  })
})
