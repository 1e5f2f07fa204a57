import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Cached from "../../Cached.js"
import { aroundTransaction } from "../../Store.js"
import * as TTLStore from "../../TTLStore.js"
import { forkChild, serviceKey } from "../runtime/effect.js"
import { wasInterrupted } from "../runtime/testing.js"
import { COMPUTES, KEY, READS } from "./computed.js"
import {
  comesToHold,
  dieWith,
  failsWith,
  finish,
  forEachCase,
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
import { buildPage, CHANGES, pageGoesWith, partsOf, readPart, type Step, setPart, TWO_CHANGES } from "./parts.js"

const cachedPart = (kit: Kit): Effect.Effect<Cached.CachedFunction<[key: string], unknown>, never, Scope.Scope> =>
  Cached.perKey((_: string) => Effect.succeed<unknown>("uncommitted"), {
    name: "parts",
    ttl: TTL,
    store: kit.store.namespace("shop")
  })

const INVALIDATIONS: Readonly<Record<string, Step>> = {
  ...CHANGES,
  "a function's invalidate": (kit) => Effect.scoped(Effect.flatMap(cachedPart(kit), (part) => part.invalidate("part"))),
  "a function's invalidateAll": (kit) => Effect.scoped(Effect.flatMap(cachedPart(kit), (part) => part.invalidateAll)),
  "a function's refresh": (kit) => Effect.scoped(Effect.flatMap(cachedPart(kit), (part) => part.refresh("part"))),
  "in a child fiber": (kit) => Effect.flatMap(forkChild(CHANGES.delete(kit)), Fiber.await),
  "after joining an older fiber": (kit) => Effect.andThen(Fiber.join(Effect.runFork(Effect.void)), CHANGES.delete(kit)),
  "in an inner transaction": (kit) => aroundTransaction(CHANGES.delete(kit)),
  "with tags that can be read once": ({ store, tag }) => store.invalidateTags([tag("part")].values())
}

/** Runs `work` in a transaction that stays open until `commit`. */
const begin = (
  work: Effect.Effect<unknown, unknown>
): Effect.Effect<{ readonly commit: Effect.Effect<unknown, unknown> }, unknown> =>
  Effect.gen(function* () {
    const gate = yield* makeGate
    const transaction = yield* forkChild(aroundTransaction(Effect.andThen(work, gate.compute)))
    yield* Effect.raceFirst(gate.started, Effect.flatten(Fiber.await(transaction)))
    return { commit: finish(gate, transaction, "committed") }
  })

export const transactions: Rules = {
  "an invalidation takes effect at once, and again when the outermost transaction ends": (kit) =>
    forEachCase(kit, INVALIDATIONS, (kit, invalidate) =>
      Effect.gen(function* () {
        const parts = partsOf(kit)
        yield* setPart(kit)
        const { commit } = yield* begin(Effect.suspend(() => invalidate(kit)))
        yield* Effect.all([lacks(parts, "part"), readPart(kit), holds(parts, "part", "old")])
        yield* Effect.all([commit, lacks(parts, "part")])
      })
    ),

  "an inner transaction repeats its own invalidations when it ends, and the outer one does again": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const [inner, outer] = [yield* makeGate, yield* makeGate]
        const work = Effect.andThen(aroundTransaction(Effect.andThen(change(kit), inner.compute)), outer.compute)
        const transaction = yield* forkUntil(inner, aroundTransaction(work))
        yield* Effect.all([readPart(kit), inner.end(Effect.void), outer.started, lacks(partsOf(kit), "part")])
        yield* Effect.all([readPart(kit), finish(outer, transaction, "committed"), lacks(partsOf(kit), "part")])
      })
    ),

  "a function with outsideTransactions is cached in one, with the services that it was built with": ({ store }) =>
    Effect.gen(function* () {
      const Connection = serviceKey<string>("Connection")
      let computes = 0
      const f = (): Effect.Effect<string, never, string> => Effect.map(Connection, (it) => `${it} ${++computes}`)
      const options = { name: "outside", ttl: TTL, store, outsideTransactions: true } as const
      const call = yield* Effect.provideService(Cached.single(f, options), Connection, "pool")
      const calls = Effect.all([call(), call(), call.refresh(), call()])
      const work = Effect.andThen(store.delete("unrelated"), gives(calls, ["pool 1", "pool 1", "pool 2", "pool 2"]))
      yield* Effect.provideService(aroundTransaction(work), Connection, "transaction")
      yield* gives(call(), "pool 2")
    }),

  "it is repeated however the transaction ends, and the ending is passed on": (kit) =>
    forEachCase(kit, { failure: Effect.fail("no"), defect: dieWith("bug"), interruption: undefined }, (kit, ending) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const transaction = yield* forkUntil(gate, aroundTransaction(Effect.andThen(CHANGES.delete(kit), gate.compute)))
        yield* readPart(kit)
        yield* ending === undefined ? Fiber.interrupt(transaction) : gate.end(ending)
        const exit = yield* Fiber.await(transaction)
        assert.isTrue(Exit.isFailure(exit))
        assert.strictEqual(wasInterrupted(exit), ending === undefined)
        yield* lacks(partsOf(kit), "part")
      })
    ),

  "the repeat beats a reader's compute, and takes the entries built on the refill": (kit) =>
    forEachCase(kit, TWO_CHANGES, (kit, change) =>
      Effect.gen(function* () {
        const first = yield* begin(change(kit))
        const gate = yield* makeGate
        const reader = yield* forkUntil(gate, readPart(kit, gate.compute))
        yield* Effect.all([first.commit, finish(gate, reader, "old"), lacks(partsOf(kit), "part")])
        const second = yield* begin(change(kit))
        yield* Effect.all([buildPage(kit, readPart(kit)), pageGoesWith(kit, () => second.commit)])
      })
    ),

  "the repeat is for the key as it was, and for nothing else": ({ store }) =>
    Effect.gen(function* () {
      const key = { id: 1 }
      const { commit } = yield* begin(store.delete(key))
      key.id = 2
      yield* Effect.all([store.set({ id: 1 }, "v", TTL), store.set({ id: 2 }, "v", TTL), commit])
      yield* Effect.all([lacks(store, { id: 1 }), holds(store, { id: 2 }, "v")])
    }),

  "a miss computes with the caller's services and a Scope of its own, and nothing is kept of it": (kit) =>
    forEachCase(kit, COMPUTES, ({ store }, way) =>
      Effect.gen(function* () {
        const Connection = serviceKey<string>("Connection")
        let released = 0
        const compute = Effect.andThen(
          Effect.addFinalizer(() => Effect.sync(() => released++)),
          Effect.map(
            Effect.serviceOption(Connection),
            Option.getOrElse(() => "committed")
          )
        )
        const { call, entries } = yield* way(store, compute, { ttl: TTL })
        const { commit } = yield* begin(Effect.provideService(gives(call, "uncommitted"), Connection, "uncommitted"))
        assert.strictEqual(released, 1)
        yield* Effect.all([lacks(entries, KEY), commit, lacks(entries, KEY), gives(call, "committed")])
        yield* holds(entries, KEY, "committed")
      })
    ),

  "a miss shares with nobody, whoever began first": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const [inside, outside] = [yield* makeGate, yield* makeGate]
        const computes = [inside.compute, outside.compute, Effect.succeed("second")]
        const { call, entries } = yield* way(
          store,
          Effect.suspend(() => computes.shift() ?? unreachable),
          { ttl: TTL }
        )
        const transaction = yield* forkUntil(inside, aroundTransaction(call))
        const reader = yield* forkUntil(outside, call)
        yield* gives(aroundTransaction(call), "second")
        yield* Effect.all([finish(outside, reader, "committed"), finish(inside, transaction, "uncommitted")])
        yield* holds(entries, KEY, "committed")
      })
    ),

  "a failure is not remembered, and a stale entry is not refreshed with what is uncommitted": ({ store }) =>
    Effect.gen(function* () {
      const options = { ttl: TTL, failureTtl: TTL } as const
      yield* store.set("stale", "old", { ttl: 0, staleWhileRevalidate: TTL })
      yield* failsWith(aroundTransaction(store.getOrCompute("k", Effect.fail("no"), options)), "no")
      yield* aroundTransaction(store.getOrCompute("stale", Effect.succeed("uncommitted"), TTL))
      yield* gives(store.getOrCompute("k", Effect.succeed("v"), options), "v")
      yield* gives(store.getOrCompute("stale", Effect.succeed("new"), TTL), "old")
      yield* comesToHold(store, "stale", "new")
    }),

  "reads are answered by the cache until the first invalidation, on any store, and bypass it after": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const other = yield* TTLStore.make()
        const { call, entries } = yield* way(store, Effect.succeed("own write"), { ttl: TTL })
        const bypasses = Effect.all([
          gives(call, "own write"),
          gives(entries.get(KEY), Option.none()),
          lacks(entries, KEY)
        ])
        yield* entries.set(KEY, "cached", TTL)
        for (const written of [store, other]) {
          yield* aroundTransaction(
            Effect.all([gives(call, "cached"), written.delete("unrelated"), bypasses, aroundTransaction(bypasses)])
          )
        }
        yield* gives(call, "cached")
      })
    ),

  "a function that is built in a transaction caches once it is called outside": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const part = store.getOrCompute("part", Effect.succeed("v"), TTL)
        const { call, entries } = yield* aroundTransaction(way(store, part, { ttl: TTL }))
        yield* Effect.all([call, holds(entries, KEY, "v"), holds(store, "part", "v")])
      })
    ),

  "an entry never outlives a part that its compute read in a transaction": (kit) =>
    forEachCase(kit, { hit: true, miss: false }, (kit, isWarm) =>
      forEachCase(kit, TWO_CHANGES, (kit, change) =>
        Effect.gen(function* () {
          if (isWarm) yield* setPart(kit)
          yield* Effect.all([buildPage(kit, aroundTransaction(readPart(kit))), change(kit), lacks(kit.store, "page")])
        })
      )
    )
}
