import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { bypass } from "../../Store.js"
import { KEY, READS } from "./computed.js"
import { failsWith, finish, forEachCase, forkUntil, gives, holds, lacks, makeGate, type Rules, TTL } from "./kit.js"
import { buildPage, pageGoesWith, partsOf, readPart, setPart, TWO_CHANGES } from "./parts.js"

export const bypassing: Rules = {
  "every read misses, computes and stores nothing": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const { call, entries } = yield* way(store, Effect.succeed("computed"), { ttl: TTL })
        yield* entries.set(KEY, "cached", TTL)
        const reads = Effect.all([entries.get(KEY), entries.peek(KEY), entries.inspect(KEY), entries.getMany([KEY])])
        yield* gives(bypass(reads), [Option.none(), Option.none(), Option.none(), [Option.none()]])
        yield* Effect.all([gives(bypass(call), "computed"), gives(call, "cached")])
      })
    ),

  "a compute inside it is its caller's alone, and so are the reads of that compute": (kit) =>
    Effect.gen(function* () {
      const [{ store }, gate] = [kit, yield* makeGate]
      yield* setPart(kit)
      const outside = yield* forkUntil(gate, store.getOrCompute("k", gate.compute, TTL))
      yield* gives(bypass(store.getOrCompute("k", readPart(kit, Effect.succeed("new")), TTL)), "new")
      yield* Effect.all([finish(gate, outside, "shared"), holds(store, "k", "shared")])
    }),

  "it neither remembers a failure nor repeats one": ({ store }) =>
    Effect.gen(function* () {
      const read = (error: string): Effect.Effect<unknown, string> =>
        store.getOrCompute("k", Effect.fail(error), { ttl: TTL, failureTtl: TTL })
      yield* Effect.all([failsWith(bypass(read("a")), "a"), failsWith(read("b"), "b")])
      yield* Effect.all([failsWith(bypass(read("c")), "c"), failsWith(read("d"), "b")])
    }),

  "writes work as usual": ({ store }) =>
    Effect.gen(function* () {
      yield* bypass(Effect.all([store.set("a", 1, TTL), store.set("b", 2, TTL), store.delete("b")]))
      yield* bypass(Effect.all([store.refresh("c", Effect.succeed(3), TTL), gives(store.touch("a", TTL), true)]))
      yield* Effect.all([holds(store, "a", 1), lacks(store, "b"), holds(store, "c", 3)])
    }),

  "a part that was computed inside it is still a part": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.all([buildPage(kit, bypass(readPart(kit))), lacks(partsOf(kit), "part"), pageGoesWith(kit, change)])
    )
}
