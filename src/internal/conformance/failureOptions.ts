import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import { adjustClock } from "../runtime/testing.js"
import { KEY, READS } from "./computed.js"
import {
  diesWith,
  failsWith,
  forEachCase,
  forkUntil,
  gives,
  holds,
  MINUTE,
  makeGate,
  type Rules,
  TTL,
  until
} from "./kit.js"
import { buildPage, pageGoesWith, partsOf, readPart, setPart } from "./parts.js"

const IF_DOWN = { ttl: TTL, staleIf: (cause: Cause.Cause<unknown>) => Cause.squash(cause) === "down" } as const
const BACKED = { ttl: 0, staleIfError: TTL } as const

const throwing = (): never => {
  throw new Error("the user's function threw")
}

export const failureOptions: Rules = {
  "an old value hides only what staleIf accepts, and goes after any other failure": (kit) =>
    forEachCase(kit, READS, ({ store }, way) =>
      Effect.gen(function* () {
        const errors = ["down", "forbidden", "down"]
        const compute = Effect.suspend(() => Effect.fail(errors.shift()))
        const { call, entries } = yield* way(store, compute, IF_DOWN)
        yield* entries.set(KEY, "old", BACKED)
        yield* Effect.all([gives(call, "old"), failsWith(call, "forbidden"), failsWith(call, "down")])
      })
    ),

  "a refused failure in the background removes the stale entry": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", { ttl: 0, staleWhileRevalidate: TTL })
      yield* gives(store.getOrCompute("k", Effect.fail("forbidden"), IF_DOWN), "old")
      yield* until("the entry is gone", Effect.map(store.inspect("k"), Option.isNone))
    }),

  "a refused failure of a refresh removes the entry and its dependents": (kit) =>
    Effect.gen(function* () {
      const parts = partsOf(kit)
      const refresh = (error: string): Effect.Effect<void, unknown> =>
        failsWith(parts.refresh("part", Effect.fail(error), IF_DOWN), error)
      yield* Effect.all([setPart(kit), buildPage(kit, readPart(kit)), refresh("down"), holds(parts, "part", "old")])
      yield* Effect.all([pageGoesWith(kit, () => refresh("forbidden")), gives(parts.inspect("part"), Option.none())])
    }),

  "a refused failure leaves a value that was set meanwhile": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const caller = yield* forkUntil(gate, store.getOrCompute("k", gate.compute, IF_DOWN))
      yield* Effect.all([store.set("k", "new", TTL), gate.end(Effect.fail("forbidden"))])
      yield* Effect.all([failsWith(Fiber.join(caller), "forbidden"), holds(store, "k", "new")])
    }),

  "failureTtl can depend on the error": ({ store }) =>
    Effect.gen(function* () {
      const read = (error: string): Effect.Effect<unknown, string> =>
        store.getOrCompute("k", Effect.fail(error), { ttl: TTL, failureTtl: (it) => (it === "missing" ? MINUTE : 0) })
      yield* Effect.all([failsWith(read("down"), "down"), failsWith(read("missing"), "missing")])
      yield* Effect.all([adjustClock(MINUTE - 1), failsWith(read("down"), "missing")])
      yield* Effect.all([adjustClock(1), failsWith(read("down"), "down")])
    }),

  "a bad staleIf or failureTtl is a defect, and holds no key": ({ store }) =>
    Effect.gen(function* () {
      const read = (options: object): Effect.Effect<unknown, unknown> =>
        store.getOrCompute("k", Effect.fail("no"), { ttl: TTL, ...options })
      yield* Effect.all([
        diesWith(read({ staleIf: true }), /staleIf must be a function/),
        diesWith(read({ staleIf: throwing }), /function threw/),
        diesWith(read({ failureTtl: throwing }), /function threw/),
        diesWith(read({ failureTtl: () => undefined }), /failureTtl must be/),
        gives(store.getOrCompute("k", Effect.succeed("v"), TTL), "v")
      ])
    })
}
