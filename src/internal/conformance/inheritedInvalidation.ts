import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { adjustClock } from "../runtime/testing.js"
import {
  failsWith,
  finish,
  forEachCase,
  forkMisses,
  forkUntil,
  gives,
  holds,
  lacks,
  makeGate,
  type Rules,
  TTL,
  unreachable
} from "./kit.js"
import { buildPage, CHANGES, INHERIT, partOptions, partsOf, readPart, TWO_CHANGES } from "./parts.js"

const STALE_PAGE = { ...INHERIT, staleWhileRevalidate: "1 hour", staleIfError: "1 hour" } as const

/** `inherit` under the rule that invalidation wins. */
export const inheritedInvalidation: Rules = {
  "a part that changes after it was read keeps the entry from being stored, and from later callers": (kit) =>
    forEachCase(kit, CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const { store } = kit
        const gate = yield* makeGate
        const first = yield* forkUntil(
          gate,
          store.getOrCompute("page", Effect.andThen(readPart(kit), gate.compute), INHERIT)
        )
        yield* change(kit)
        const later = yield* forkMisses(store, 1, store.getOrCompute("page", Effect.succeed("new"), INHERIT))
        yield* finish(gate, first, "old")
        yield* gives(Fiber.join(later), "new")
        yield* holds(store, "page", "new")
      })
    ),

  "a part that changes during its own compute keeps every entry above it from being stored": (kit) =>
    forEachCase(kit, CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const { store } = kit
        const gate = yield* makeGate
        const row = store.getOrCompute("row", readPart(kit, gate.compute), INHERIT)
        const first = yield* forkUntil(gate, store.getOrCompute("page", row, INHERIT))
        yield* change(kit)
        yield* finish(gate, first, "old")
        yield* Effect.all([lacks(store, "row"), lacks(store, "page")])
      })
    ),

  "a caller who comes after a part has changed is not given what its old compute yields": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const { store } = kit
        const gate = yield* makeGate
        const row = store.getOrCompute("row", readPart(kit, gate.compute), INHERIT)
        const first = yield* forkUntil(gate, store.getOrCompute("page", row, INHERIT))
        yield* change(kit)
        const later = yield* forkMisses(store, 1, store.getOrCompute("page", Effect.succeed("new"), INHERIT))
        yield* finish(gate, first, "old")
        yield* gives(Fiber.join(later), "new")
      })
    ),

  "a part that is read again after it changed does not make up for the first read": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.andThen(buildPage(kit, Effect.all([readPart(kit), change(kit), readPart(kit)])), lacks(kit.store, "page"))
    ),

  "an entry does not outlive a part that its compute refreshed": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) => {
      const refresh = partsOf(kit).refresh("part", Effect.succeed("old"), partOptions(kit))
      return Effect.all([buildPage(kit, refresh), change(kit), lacks(kit.store, "page")])
    }),

  "a part that comes back with the same value does not bring back the entry": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        yield* Effect.all([buildPage(kit, readPart(kit)), change(kit)])
        yield* kit.store.getOrCompute("another page", readPart(kit), INHERIT)
        yield* lacks(kit.store, "page")
      })
    ),

  "an entry whose part has expired is stale, and no fallback once that part changes": (kit) =>
    forEachCase(kit, CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const { store } = kit
        yield* Effect.forEach(["kept", "page"], (key) => store.getOrCompute(key, readPart(kit), STALE_PAGE))
        yield* adjustClock("20 minutes")
        yield* gives(store.getOrCompute("kept", Effect.never, STALE_PAGE), "old")
        yield* change(kit)
        yield* failsWith(store.getOrCompute("page", Effect.fail("no"), STALE_PAGE), "no")
      })
    ),

  "an entry is no fallback when its part changes during the compute that fails": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const options = { ttl: 0, staleIfError: TTL, inherit: true } as const
        yield* kit.store.getOrCompute("page", readPart(kit), options)
        yield* gives(kit.store.getOrCompute("page", Effect.fail("no"), options), "old")
        yield* failsWith(kit.store.getOrCompute("page", Effect.andThen(change(kit), Effect.fail("no")), options), "no")
      })
    ),

  "a change to a part forgets the entry's remembered failure": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const options = { ...INHERIT, failureTtl: TTL } as const
        yield* failsWith(
          kit.store.getOrCompute("page", Effect.andThen(readPart(kit), Effect.fail("no")), options),
          "no"
        )
        yield* failsWith(kit.store.getOrCompute("page", unreachable, options), "no")
        yield* change(kit)
        yield* gives(kit.store.getOrCompute("page", Effect.succeed("new"), options), "new")
      })
    )
}
