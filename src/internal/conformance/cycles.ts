import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Cached from "../../Cached.js"
import { forkDetach } from "../runtime/effect.js"
import {
  comesToHold,
  diesWith,
  finish,
  forEachCase,
  forkMisses,
  gives,
  makeGate,
  type Rules,
  TTL,
  unreachable
} from "./kit.js"

type Fork = (
  effect: Effect.Effect<unknown, unknown>,
  scope: Scope.Scope
) => Effect.Effect<Fiber.Fiber<unknown, unknown>>

const FORKS: Readonly<Record<string, Fork>> = {
  detached: (effect) => forkDetach(effect),
  "in an outer Scope": (effect, scope) => Effect.forkIn(effect, scope)
}

export const cycles: Rules = {
  "a compute that reads its own key dies": ({ store }) =>
    Effect.asVoid(diesWith(store.getOrCompute("k", store.getOrCompute("k", unreachable, TTL), TTL), /its own result/)),

  "computes that wait for each other in a ring die": ({ store }) =>
    Effect.gen(function* () {
      const go = yield* Deferred.make<void>()
      const link = (key: number): Effect.Effect<unknown> => {
        const next = store.getOrCompute((key + 1) % 3, unreachable, TTL)
        return diesWith(store.getOrCompute(key, Effect.andThen(Deferred.await(go), next), TTL), /its own result/)
      }
      const ring = yield* forkMisses(store, 3, Effect.forEach([0, 1, 2], link, { concurrency: "unbounded" }))
      yield* Deferred.succeed(go, undefined)
      yield* Fiber.join(ring)
    }),

  "a compute may prefetch an entry whose compute reads it": (kit) =>
    forEachCase(kit, FORKS, ({ store }, fork) =>
      Effect.gen(function* () {
        const scope = yield* Effect.scope
        const gate = yield* makeGate
        const prefetch = yield* Deferred.make<Fiber.Fiber<unknown, unknown>>()
        const second = store.getOrCompute(2, store.getOrCompute(1, unreachable, TTL), TTL)
        const first = Effect.gen(function* () {
          yield* Deferred.succeed(prefetch, yield* fork(second, scope))
          return yield* gate.compute
        })
        yield* finish(gate, yield* forkMisses(store, 3, store.getOrCompute(1, first, TTL)), "v")
        yield* gives(Effect.flatMap(Deferred.await(prefetch), Fiber.join), "v")
      })
    ),

  "a background refresh may read the entry whose compute set it off": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      yield* store.set("part", "old", { ttl: 0, staleWhileRevalidate: TTL })
      const part = store.getOrCompute("part", store.getOrCompute("page", unreachable, TTL), TTL)
      const page = store.getOrCompute("page", Effect.andThen(part, gate.compute), TTL)
      yield* finish(gate, yield* forkMisses(store, 2, page), "new")
      yield* comesToHold(store, "part", "new")
    }),

  "a batch's compute may read a key of its call that was a hit": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set(1, "kept", TTL)
      const compute = (): Effect.Effect<Array<unknown>> => store.getOrComputeMany([1], () => unreachable, TTL)
      yield* gives(store.getOrComputeMany([1, 2], compute, TTL), ["kept", "kept"])
    }),

  "calls that are gathered together and split into batches may wait for each other": ({ store }) =>
    Effect.gen(function* () {
      const total = (): Effect.Effect<unknown> =>
        store.getOrCompute(
          "total",
          Effect.suspend(() => rows(1)),
          TTL
        )
      const load = ([id]: ReadonlyArray<number>): Effect.Effect<Array<unknown>> =>
        id === 1 ? Effect.succeed(["v"]) : Effect.map(total(), (value) => [value])
      const rows: (id: number) => Effect.Effect<unknown> = yield* Cached.batched(load, {
        name: "rows",
        ttl: TTL,
        store,
        maxBatchSize: 1
      })
      yield* gives(Effect.all([rows(1), rows(2), total()], { concurrency: "unbounded" }), ["v", "v", "v"])
    })
}
