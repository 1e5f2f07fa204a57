import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Cached from "../../Cached.js"
import type { EntryOptions, Store } from "../../Store.js"
import * as TTLStore from "../../TTLStore.js"
import { forkChild } from "../runtime/effect.js"
import { adjustClock } from "../runtime/testing.js"
import { COMPUTES, KEY } from "./computed.js"
import {
  comesToHold,
  finish,
  forEachCase,
  forkMisses,
  forkUntil,
  gives,
  holds,
  type Kit,
  lacks,
  makeGate,
  type Rules,
  TTL,
  unreachable
} from "./kit.js"
import {
  buildPage,
  CHANGES,
  INHERIT,
  invalidatePartTag,
  KEY_CHANGES,
  pageGoesWith,
  partOptions,
  partsOf,
  readPart,
  type Step,
  setPart,
  TWO_CHANGES
} from "./parts.js"

/** Each gives the Effect with which a page asks for the part. */
const ASKS: Readonly<
  Record<string, (kit: Kit) => Effect.Effect<Effect.Effect<unknown, unknown>, unknown, Scope.Scope>>
> = {
  "a hit": (kit) => Effect.as(setPart(kit), partsOf(kit).getOrCompute("part", unreachable, TTL)),
  get: (kit) => Effect.as(setPart(kit), partsOf(kit).get("part")),
  peek: (kit) => Effect.as(setPart(kit), partsOf(kit).peek("part")),
  "a batch": (kit) =>
    Effect.succeed(partsOf(kit).getOrComputeMany(["other", "part"], Effect.succeed, partOptions(kit))),
  "a batch's hit": (kit) =>
    Effect.as(
      setPart(kit),
      partsOf(kit).getOrComputeMany(["part"], () => unreachable, TTL)
    ),
  "a child fiber": (kit) => Effect.succeed(Effect.flatMap(forkChild(readPart(kit)), Fiber.await)),
  "after joining an older fiber": (kit) =>
    Effect.map(forkChild(Effect.void), (older) => Effect.andThen(Fiber.join(older), readPart(kit))),
  "a compute that failed": (kit) => Effect.succeed(Effect.flip(readPart(kit, Effect.fail("no")))),
  "a call that it gave up on": (kit) =>
    Effect.map(makeGate, (gate) => Effect.flatMap(forkUntil(gate, readPart(kit, gate.compute)), Fiber.interrupt)),
  perKey: (kit) =>
    Effect.map(
      Cached.perKey((key: string) => Effect.succeed<unknown>(key), functionOptions(kit)),
      (part) => part("part")
    ),
  batched: (kit) =>
    Effect.map(
      Cached.batched(
        (keys: ReadonlyArray<string>) => Effect.succeed<ReadonlyArray<unknown>>(keys),
        functionOptions(kit)
      ),
      (part) => part("part")
    )
}

const functionOptions = (kit: Kit): EntryOptions<unknown> & { name: string; store: Store } => ({
  ...partOptions(kit),
  name: "parts",
  store: kit.store.namespace("shop")
})

export const inheritance: Rules = {
  "an entry goes with any change to its part": (kit) =>
    forEachCase(kit, CHANGES, (kit, change) =>
      Effect.andThen(buildPage(kit, readPart(kit)), pageGoesWith(kit, change))
    ),

  "an entry inherits however it is computed": (kit) =>
    forEachCase(kit, COMPUTES, (kit, way) =>
      Effect.gen(function* () {
        const { call, entries } = yield* way(kit.store, readPart(kit), INHERIT)
        for (const change of Object.values(TWO_CHANGES)) {
          yield* gives(call, "old")
          yield* Effect.all([holds(entries, KEY, "old"), change(kit), lacks(entries, KEY)])
        }
      })
    ),

  "an entry inherits however it asks for its part": (kit) =>
    forEachCase(kit, ASKS, (kit, ask) =>
      forEachCase(kit, TWO_CHANGES, (kit, change) =>
        Effect.gen(function* () {
          yield* buildPage(kit, yield* ask(kit))
          yield* pageGoesWith(kit, change)
        })
      )
    ),

  "an entry depends on a key that it found missing": (kit) =>
    forEachCase(kit, KEY_CHANGES, (kit, change) =>
      Effect.andThen(buildPage(kit, partsOf(kit).get("part")), pageGoesWith(kit, change))
    ),

  "an entry depends on a compute that it joined, with that compute's tags": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const first = yield* forkUntil(gate, readPart(kit, gate.compute))
        const page = yield* forkMisses(
          partsOf(kit),
          1,
          buildPage(kit, partsOf(kit).getOrCompute("part", unreachable, TTL))
        )
        yield* Effect.all([finish(gate, first, "old"), Fiber.join(page), pageGoesWith(kit, change)])
      })
    ),

  "an entry depends on whatever its parts depend on, whether they were hits or misses": (kit) =>
    forEachCase(kit, { hits: true, misses: false }, (kit, isWarm) =>
      forEachCase(kit, CHANGES, (kit, change) =>
        Effect.gen(function* () {
          const row = kit.store.getOrCompute("row", readPart(kit), INHERIT)
          const table = kit.store.getOrCompute("table", row, INHERIT)
          if (isWarm) yield* table
          yield* buildPage(kit, table)
          yield* pageGoesWith(kit, change)
          yield* Effect.all([lacks(kit.store, "table"), lacks(kit.store, "row")])
        })
      )
    ),

  "an entry does not inherit unless it asks to, even inside one that does": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        yield* buildPage(kit, kit.store.getOrCompute("row", readPart(kit), TTL))
        yield* change(kit)
        yield* holds(kit.store, "row", "old")
        yield* pageGoesWith(kit, ({ store }) => store.delete("row"))
      })
    ),

  "an unrelated change leaves an entry alone, during its compute and after": (kit) =>
    Effect.gen(function* () {
      const { store, tag } = kit
      const unrelated = Effect.all([
        partsOf(kit).set("other", "v", TTL),
        partsOf(kit).delete("other"),
        partsOf(kit).namespace("below").purge,
        store.delete("part"),
        store.invalidateTags([tag("other")]),
        readPart(kit, unreachable)
      ])
      const gate = yield* makeGate
      const page = yield* forkUntil(gate, buildPage(kit, Effect.andThen(readPart(kit), gate.compute)))
      yield* Effect.all([unrelated, gate.end(Effect.void), Fiber.join(page), unrelated, holds(store, "page", "page")])
      yield* Effect.all([store.delete("page"), holds(partsOf(kit), "part", "old")])
    }),

  "an entry that is replaced forgets the parts that it had": (kit) =>
    Effect.gen(function* () {
      const { store } = kit
      yield* Effect.forEach(["set", "refreshed"], (key) => store.getOrCompute(key, readPart(kit), INHERIT))
      yield* Effect.all([store.set("set", "new", TTL), store.refresh("refreshed", Effect.succeed("new"), INHERIT)])
      yield* Effect.forEach(Object.values(TWO_CHANGES), (change) => change(kit))
      yield* Effect.all([holds(store, "set", "new"), holds(store, "refreshed", "new")])
    }),

  "entries whose parts share a batch depend on their own parts only": ({ store }) =>
    Effect.gen(function* () {
      const card = yield* Cached.batched((ids: ReadonlyArray<number>) => Effect.succeed(ids), {
        name: "card",
        ttl: TTL,
        store
      })
      yield* Effect.forEach([1, 2, 3], (id) => store.getOrCompute(id, card(id), INHERIT), { concurrency: "unbounded" })
      yield* card.invalidate(2)
      yield* Effect.all([holds(store, 1, 1), lacks(store, 2), holds(store, 3, 3)])
    }),

  "every key of a batch inherits what the batch read": (kit) =>
    Effect.gen(function* () {
      yield* kit.store.getOrComputeMany([1, 2], (keys) => Effect.as(readPart(kit), keys), INHERIT)
      yield* Effect.all([holds(kit.store, 2, 2), partsOf(kit).delete("part"), lacks(kit.store, 1), lacks(kit.store, 2)])
    }),

  "a background refresh inherits too": (kit) =>
    Effect.gen(function* () {
      yield* kit.store.set("page", "stale", { ttl: 0, staleWhileRevalidate: TTL })
      yield* gives(kit.store.getOrCompute("page", Effect.as(readPart(kit), "page"), INHERIT), "stale")
      yield* comesToHold(kit.store, "page", "page")
      yield* pageGoesWith(kit, KEY_CHANGES.delete)
    }),

  "an entry is fresh no longer than the first of its parts, at any depth": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("hit", "v", "3 minutes")
      yield* adjustClock("1 minute")
      const row = store.getOrCompute("row", Effect.as(store.get("hit"), "v"), { ...INHERIT, ttl: Infinity })
      const miss = store.getOrCompute("miss", Effect.succeed("v"), "5 minutes")
      yield* store.getOrCompute("both", Effect.as(Effect.all([miss, row]), "v"), INHERIT)
      yield* store.getOrCompute("later", miss, INHERIT)
      yield* store.getOrCompute("own", miss, { ...INHERIT, ttl: "1 minute" })
      yield* Effect.all([adjustClock(119_999), lacks(store, "own"), holds(store, "both", "v")])
      yield* Effect.all([adjustClock(1), lacks(store, "both"), holds(store, "later", "v")])
      yield* Effect.all([adjustClock("3 minutes"), lacks(store, "later")])
    }),

  "an entry is not fresh when a part was not": (kit) => {
    const fails = Effect.fail("no")
    const reads: Readonly<Record<string, Step>> = {
      unstored: ({ store }) => store.getOrCompute("unstored", Effect.succeed("v"), 0),
      "being refreshed": ({ store }) => store.getOrCompute("revalidated", Effect.never, TTL),
      "a fallback": ({ store }) => store.getOrCompute("backed", fails, TTL),
      "expired meanwhile": ({ store }) =>
        Effect.andThen(store.getOrCompute("brief", Effect.succeed("v"), "1 minute"), adjustClock("1 minute"))
    }
    return forEachCase(kit, reads, (kit, read) =>
      Effect.gen(function* () {
        yield* kit.store.set("revalidated", "v", { ttl: 0, staleWhileRevalidate: TTL })
        yield* kit.store.set("backed", "v", { ttl: 0, staleIfError: TTL })
        yield* Effect.all([buildPage(kit, read(kit)), lacks(kit.store, "page")])
      })
    )
  },

  "from another store an entry inherits lifetimes and tag names": (kit) =>
    Effect.gen(function* () {
      const memory: Store = yield* TTLStore.make()
      for (const [pages, parts] of [
        [kit.store, memory],
        [memory, kit.store]
      ]) {
        const part = parts.getOrCompute("part", Effect.succeed("v"), { ttl: "1 minute", tags: [kit.tag("part")] })
        const own = { ...kit, store: pages }
        yield* Effect.all([buildPage(own, part), pageGoesWith(own, invalidatePartTag)])
        yield* Effect.all([buildPage(own, part), pageGoesWith(own, () => adjustClock("1 minute"))])
        yield* Effect.all([buildPage(own, Effect.andThen(part, invalidatePartTag(own))), lacks(pages, "page")])
      }
    })
}
