import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import { forkChild, forkDetach, serviceKey } from "../runtime/effect.js"
import { makeFiberLocal } from "../runtime/testing.js"
import { COMPUTES } from "./computed.js"
import { comesToHold, forEachCase, gives, type Rules, TTL } from "./kit.js"

export const context: Rules = {
  "a compute has the first caller's context and fiber refs, and a Scope that closes when it ends": ({ store }) =>
    Effect.gen(function* () {
      const User = serviceKey<string>("User")
      const locale = makeFiberLocal("locale", "en")
      let released = false
      const compute = Effect.gen(function* () {
        yield* Effect.addFinalizer(() => Effect.sync(() => (released = true)))
        return [yield* User, yield* locale.get, released]
      })
      const call = store.getOrCompute("k", compute, TTL)
      yield* gives(locale.locally(Effect.provideService(call, User, "ada"), "fr"), ["ada", "fr", false])
      assert.isTrue(released)
    }),

  "a compute that joins an older fiber keeps its own services, fiber refs and Scope": (kit) =>
    forEachCase(kit, COMPUTES, ({ store }, way) =>
      Effect.gen(function* () {
        const Tenant = serviceKey<string>("Tenant")
        const locale = makeFiberLocal("locale", "en")
        const older = yield* Effect.provideService(forkChild(Effect.void), Tenant, "default")
        let isReleased = false
        const compute = Effect.gen(function* () {
          yield* Fiber.join(older)
          yield* Effect.addFinalizer(() => Effect.sync(() => (isReleased = true)))
          return [Option.getOrNull(yield* Effect.serviceOption(Tenant)), yield* locale.get]
        })
        const request = Effect.gen(function* () {
          const { call } = yield* way(store, compute, { ttl: TTL })
          yield* gives(call, ["acme", "fr"])
          assert.isTrue(isReleased, "the compute's Scope is closed")
          assert.strictEqual(yield* Tenant, "acme")
        })
        yield* locale.locally(Effect.provideService(request, Tenant, "acme"), "fr")
      })
    ),

  "a caller that joins a fiber from a compute keeps its own Scope and span": (kit) =>
    forEachCase(kit, COMPUTES, ({ store }, way) =>
      Effect.gen(function* () {
        const forked: Array<Fiber.Fiber<void>> = []
        const compute = Effect.map(forkDetach(Effect.void), (fiber) => forked.push(fiber))
        const { call } = yield* way(store, compute, { ttl: TTL })
        const request = Effect.gen(function* () {
          const [scope, span] = [yield* Effect.scope, yield* Effect.currentSpan]
          yield* call
          yield* Fiber.join(forked[0])
          assert.isTrue((yield* Effect.scope) === scope, "the Scope is the caller's")
          assert.isTrue((yield* Effect.currentSpan) === span, "the span is the caller's")
        })
        yield* Effect.withSpan(Effect.scoped(request), "request")
      })
    ),

  "a background refresh that joins an older fiber keeps its reader's services": ({ store }) =>
    Effect.gen(function* () {
      const Tenant = serviceKey<string>("Tenant")
      const older = yield* Effect.provideService(forkChild(Effect.void), Tenant, "default")
      yield* store.set("k", "old", { ttl: 0, staleWhileRevalidate: TTL })
      const read = store.getOrCompute("k", Effect.andThen(Fiber.join(older), Tenant), TTL)
      yield* gives(Effect.provideService(read, Tenant, "acme"), "old")
      yield* comesToHold(store, "k", "acme")
    })
}
