/** A refresh whose result cannot be stored. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { addTags } from "../../Store.js"
import { failsWith, finish, forEachCase, forkUntil, holds, type Kit, lacks, makeGate, type Rules, TTL } from "./kit.js"
import { buildPage, INHERIT, invalidatePartTag, KEY_CHANGES, partOptions, readPart, type Step } from "./parts.js"

interface Spoiler {
  /** Refreshes "k" with a result that has something which the old entry has not. */
  readonly refresh: (kit: Kit, compute: Effect.Effect<unknown, unknown>) => Effect.Effect<unknown, unknown>
  readonly change: Step
}

const inheriting: Spoiler["refresh"] = (kit, compute) =>
  kit.store.refresh("k", Effect.andThen(readPart(kit), compute), INHERIT)

const SPOILERS: Readonly<Record<string, Spoiler>> = {
  "a named tag": {
    refresh: (kit, compute) => kit.store.refresh("k", compute, partOptions(kit)),
    change: invalidatePartTag
  },
  "a tag that is added afterwards": {
    refresh: ({ store, tag }, compute) =>
      store.refresh(
        "k",
        Effect.tap(compute, () => addTags([tag("part")])),
        TTL
      ),
    change: invalidatePartTag
  },
  "a part": { refresh: inheriting, change: KEY_CHANGES.delete },
  "a part's tag": { refresh: inheriting, change: invalidatePartTag }
}

export const refreshes: Rules = {
  "a refresh that succeeds removes the old value and its dependents, though the new one is invalidated": (kit) =>
    forEachCase(kit, SPOILERS, (kit, { refresh, change }) =>
      Effect.gen(function* () {
        const { store } = kit
        const gate = yield* makeGate
        yield* Effect.all([store.set("k", "old", TTL), buildPage(kit, store.get("k"))])
        const caller = yield* forkUntil(gate, refresh(kit, gate.compute))
        yield* Effect.all([change(kit), holds(store, "k", "old"), holds(store, "page", "page")])
        yield* Effect.all([finish(gate, caller, "new"), lacks(store, "k"), lacks(store, "page")])
      })
    ),

  "such a refresh removes the old value though it was touched or expired meanwhile": (kit) =>
    forEachCase(kit, { touch: true, expire: false }, (kit, touches) =>
      Effect.gen(function* () {
        const { store } = kit
        const gate = yield* makeGate
        yield* store.set("k", "old", { ttl: TTL, staleIfError: TTL })
        const caller = yield* forkUntil(gate, store.refresh("k", gate.compute, partOptions(kit)))
        yield* Effect.all([touches ? store.touch("k", "1 hour") : store.expire("k"), invalidatePartTag(kit)])
        yield* finish(gate, caller, "new")
        yield* failsWith(store.getOrCompute("k", Effect.fail("no"), TTL), "no")
      })
    ),

  "such a refresh leaves a value that was set meanwhile, and if it fails, the old one": (kit) =>
    forEachCase(kit, SPOILERS, (kit, { refresh, change }) =>
      Effect.gen(function* () {
        const { store } = kit
        const failing = Effect.andThen(change(kit), Effect.fail("no"))
        yield* Effect.all([
          store.set("k", "old", TTL),
          failsWith(refresh(kit, failing), "no"),
          holds(store, "k", "old")
        ])
        const gate = yield* makeGate
        const caller = yield* forkUntil(gate, refresh(kit, gate.compute))
        yield* Effect.all([change(kit), store.set("k", "newest", TTL), finish(gate, caller, "new")])
        yield* holds(store, "k", "newest")
      })
    ),

  "a refresh that succeeds removes the old value, though a later refresh has taken its place and fails": ({ store }) =>
    Effect.gen(function* () {
      const [first, second] = [yield* makeGate, yield* makeGate]
      yield* store.set("k", "old", TTL)
      const earlier = yield* forkUntil(first, store.refresh("k", first.compute, TTL))
      const later = yield* forkUntil(second, store.refresh("k", second.compute, TTL))
      yield* Effect.all([finish(first, earlier, "new"), lacks(store, "k"), second.end(Effect.fail("no"))])
      yield* Effect.all([failsWith(Fiber.join(later), "no"), lacks(store, "k")])
    })
}
