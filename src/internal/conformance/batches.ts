import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Cached from "../../Cached.js"
import type { Store } from "../../Store.js"
import { forkChild } from "../runtime/effect.js"
import {
  comesToHold,
  diesWith,
  failsWith,
  forEachCase,
  forkMisses,
  gives,
  holds,
  joinAll,
  lacks,
  makeGate,
  type Rules,
  TTL,
  unreachable
} from "./kit.js"

/** Doubles numbers, and notes what it was asked for. */
const doubler = (): { calls: Array<unknown>; compute(keys: ReadonlyArray<unknown>): Effect.Effect<Array<number>> } => {
  const calls: Array<unknown> = []
  return {
    calls,
    compute: (keys) =>
      Effect.sync(() => {
        calls.push(keys)
        return keys.map((key) => 2 * (key as number))
      })
  }
}

type Load = (
  ids: ReadonlyArray<number>
) => Effect.Effect<ReadonlyArray<unknown> | ReadonlyMap<number, unknown>, unknown>

const REMEMBERING = { ttl: TTL, failureTtl: TTL } as const

/** Both ways to batch, in the namespace "rows". */
const LOADERS: Readonly<Record<string, (store: Store, load: Load) => Effect.Effect<Load, unknown, Scope.Scope>>> = {
  getOrComputeMany: (store, load) =>
    Effect.succeed((ids) => store.namespace<number, unknown>("rows").getOrComputeMany(ids, load, REMEMBERING)),
  batched: (store, load) =>
    Effect.map(
      Cached.batched(load, { ...REMEMBERING, name: "rows", store }),
      (row): Load =>
        (ids) =>
          Effect.forEach(ids, (id) => row(id), { concurrency: "unbounded" })
    )
}

export const batches: Rules = {
  "only missing keys are computed, once each, and results keep the order asked": ({ store }) =>
    Effect.gen(function* () {
      const { calls, compute } = doubler()
      yield* store.set(2, "kept", TTL)
      yield* gives(store.getOrComputeMany([3, 2, 1, 3], compute, TTL), [6, "kept", 2, 6])
      yield* gives(store.getOrComputeMany(new Set([1, 3]), compute, TTL), [2, 6])
      yield* gives(store.getOrComputeMany([], compute, TTL), [])
      assert.deepStrictEqual(calls, [[3, 1]])
    }),

  "a batch and single calls share flights, both ways": ({ store }) =>
    Effect.gen(function* () {
      const [single, batch] = [yield* makeGate, yield* makeGate]
      const first = yield* forkMisses(store, 1, store.getOrCompute("a", single.compute, TTL))
      const compute = (keys: ReadonlyArray<unknown>): Effect.Effect<ReadonlyArray<unknown>, unknown> =>
        Effect.as(batch.compute, keys)
      const second = yield* forkMisses(store, 2, store.getOrComputeMany(["a", "b"], compute, TTL))
      const third = yield* forkMisses(store, 1, store.getOrCompute("b", unreachable, TTL))
      yield* batch.end(Effect.void)
      yield* gives(Fiber.join(third), "b")
      yield* single.end(Effect.succeed("single"))
      yield* gives(joinAll([first, second]), ["single", ["single", "b"]])
    }),

  "a batch goes on for a caller who waits for one of its keys": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const batch = yield* forkMisses(
        store,
        2,
        store.getOrComputeMany([1, 2], (keys) => Effect.as(gate.compute, keys), TTL)
      )
      const single = yield* forkMisses(store, 1, store.getOrCompute(2, unreachable, TTL))
      yield* Fiber.interrupt(batch)
      yield* gate.end(Effect.void)
      yield* gives(Fiber.join(single), 2)
    }),

  "a result of the wrong length is a defect that says so, and nothing is stored": ({ store }) =>
    Effect.gen(function* () {
      yield* diesWith(
        store.getOrComputeMany([1, 2], () => Effect.succeed([1]), TTL),
        /given 2 keys .* length 1/
      )
      yield* lacks(store, 1)
    }),

  "keys that are not a collection are a defect": ({ store }) =>
    Effect.forEach(
      ["key", 7, {}],
      (keys) =>
        diesWith(
          store.getOrComputeMany(keys as never, () => unreachable, TTL),
          /keys must be/
        ),
      { discard: true }
    ),

  "invalidating one key of a batch in flight spares the others": ({ store, tag }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const options = { ttl: TTL, tags: (key: unknown) => [tag(String(key))] } as const
      const batch = yield* forkChild(
        store.getOrComputeMany([1, 2, 3], (keys) => Effect.as(gate.compute, keys), options)
      )
      yield* gate.started
      yield* Effect.all([store.delete(1), store.invalidateTags([tag("2")]), gate.end(Effect.void)])
      yield* gives(Fiber.join(batch), [1, 2, 3])
      yield* Effect.all([lacks(store, 1), lacks(store, 2), holds(store, 3, 3)])
    }),

  "a batch answers with its stale keys, and refreshes them apart from its missing ones": ({ store }) =>
    Effect.gen(function* () {
      const { calls, compute } = doubler()
      yield* store.set(1, "old", { ttl: 0, staleWhileRevalidate: TTL })
      yield* gives(store.getOrComputeMany([1, 2], compute, TTL), ["old", 4])
      yield* comesToHold(store, 1, 2)
      assert.sameDeepMembers(calls, [[1], [2]])
    }),

  "a failed batch falls back only if every key can": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set(1, "old", { ttl: 0, staleIfError: TTL })
      yield* gives(
        store.getOrComputeMany([1], () => Effect.fail("no"), TTL),
        ["old"]
      )
      yield* failsWith(
        store.getOrComputeMany([1, 2], () => Effect.fail("no"), TTL),
        "no"
      )
    }),

  "a batch's failure is remembered only against a key that failed alone": (kit) =>
    forEachCase(kit, LOADERS, ({ store }, loader) =>
      Effect.gen(function* () {
        let calls = 0
        const load = yield* loader(store, (ids) => {
          calls++
          return ids.includes(13) ? Effect.fail("no") : Effect.succeed(ids)
        })
        yield* failsWith(load([1, 13]), "no")
        yield* gives(load([1]), [1])
        yield* failsWith(load([13]), "no")
        const before = calls
        yield* failsWith(load([13]), "no")
        assert.strictEqual(calls, before)
      })
    ),

  "a batch may answer with a Map, and a key that is missing from it is a defect": (kit) =>
    forEachCase(kit, LOADERS, ({ store }, loader) =>
      Effect.gen(function* () {
        const rows = new Map<number, unknown>([
          [9, "not asked for"],
          [2, undefined],
          [1, "one"],
          [3, "three"]
        ])
        const load = yield* loader(store, () => Effect.succeed(rows))
        yield* gives(load([1, 2]), ["one", undefined])
        yield* diesWith(load([4]), /Map/)
        yield* Effect.all([lacks(store.namespace("rows"), 4), lacks(store.namespace("rows"), 9)])
      })
    ),

  "the keys of a Map that answers a batch compare by content": ({ store }) =>
    gives(
      store.getOrComputeMany(
        [{ id: 1 }, { id: 2 }],
        () =>
          Effect.succeed(
            new Map([
              [{ id: 2 }, "two"],
              [{ id: 1 }, "one"]
            ])
          ),
        TTL
      ),
      ["one", "two"]
    ),

  "a key that is invalidated and asked for again is in a batch once": ({ store }) =>
    Effect.gen(function* () {
      const { calls, compute } = doubler()
      const double = yield* Cached.batched(compute, { name: "double", ttl: TTL, store })
      const again = Effect.andThen(double.invalidate(1), double(1))
      yield* gives(Effect.all([double(1), double(2), again], { concurrency: "unbounded" }), [2, 4, 2])
      for (const keys of calls as Array<Array<number>>) assert.deepStrictEqual(keys, [...new Set(keys)])
    })
}
