import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Cached from "../../Cached.js"
import { addTags } from "../../Store.js"
import { adjustClock } from "../runtime/testing.js"
import { gives, infoOf, MINUTE, type Rules, TTL } from "./kit.js"
import { buildPage, INHERIT, KEY_CHANGES, pageGoesWith, partsOf, readPart, setPart } from "./parts.js"

export const inspection: Rules = {
  "it gives an entry's own times and tags until the last window ends, and counts as no use": ({ store, tag }) =>
    Effect.gen(function* () {
      const tags = [tag("t"), `\0${tag("odd")}`]
      yield* adjustClock(MINUTE)
      yield* store.set("k", "v", { ttl: TTL, staleWhileRevalidate: MINUTE, staleIfError: TTL, tags })
      const times = { storedAtMillis: MINUTE, freshUntilMillis: 11 * MINUTE, expiresAtMillis: 21 * MINUTE }
      yield* gives(infoOf(store, "k"), { value: "v", isFresh: true, ...times, tags })
      yield* adjustClock(TTL)
      yield* gives(infoOf(store, "k"), { value: "v", isFresh: false, ...times, tags })
      yield* adjustClock(TTL)
      yield* gives(store.inspect("k"), Option.none())
      assert.include(yield* store.stats, { hits: 0, staleHits: 0, misses: 0 })
    }),

  "its tags are the user's: added and inherited ones, and no hidden one": (kit) =>
    Effect.gen(function* () {
      const { store, tag } = kit
      const compute = Effect.andThen(readPart(kit), addTags([tag("added")]))
      yield* store.getOrCompute("page", compute, { ...INHERIT, tags: [tag("own")] })
      assert.sameMembers([...(yield* infoOf(store, "page")).tags], ["own", "part", "added"].map(tag))
    }),

  "an entry that is inspected is a part": (kit) =>
    Effect.all([setPart(kit), buildPage(kit, partsOf(kit).inspect("part")), pageGoesWith(kit, KEY_CHANGES.set)], {
      discard: true
    }),

  "a cached function inspects and expires by its arguments, and computes nothing": ({ store }) =>
    Effect.gen(function* () {
      let computes = 0
      const sum = yield* Cached.perKey((a: number, b: number) => Effect.sync(() => a + b + 100 * computes++), {
        name: "sum",
        ttl: TTL,
        staleIfError: TTL,
        key: (a, b) => [a, b],
        store
      })
      const seen = (a: number, b: number): Effect.Effect<unknown, unknown> =>
        Effect.map(sum.inspect(a, b), (info) => Option.toArray(info).flatMap(({ value, isFresh }) => [value, isFresh]))
      yield* Effect.all([sum(1, 2), sum.expire(2, 1), gives(seen(1, 2), [3, true]), gives(seen(2, 1), [])])
      yield* Effect.all([sum.expire(1, 2), gives(seen(1, 2), [3, false]), gives(sum(1, 2), 103)])
    })
}
