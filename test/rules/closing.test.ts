import { expect } from "@effect/vitest"
import { Deferred, Effect, Exit, Scope } from "effect"
import { Cached, LRUStore, TieredStore } from "effect-cache-store"
import { gives, lacks, TTL } from "../../src/internal/conformance/kit.js"
import { forkChild, provideScope } from "../../src/internal/runtime/effect.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { test } from "./stores.js"

test("closing a tiered store calls onRemove for neither tier, and logs nothing", function* (lines) {
  const removed = []
  const tier = () => LRUStore.layer({ maxSize: 10, onRemove: (key) => void removed.push(key) })
  const store = TieredStore.make({ local: tier(), remote: tier() })
  yield* Effect.scoped(Effect.flatMap(store, (store) => Effect.all([store.set("k", 1, TTL), store.get("k")])))
  yield* nextTurn
  expect([removed, lines]).toEqual([[], []])
})

test("an onRemove, or a compute within a compute, that closes its own store ends", function* () {
  const uses = [
    (store) => Effect.all([store.set(1, 1, TTL), store.delete(1)]),
    (store, close) => store.getOrCompute(1, store.getOrCompute(2, close, TTL), TTL),
    (store, close) =>
      store.getOrCompute(
        1,
        Effect.addFinalizer(() => close),
        TTL
      ),
    (store, close) =>
      store.getOrCompute(1, Effect.uninterruptible(Effect.all([close, Effect.void], { concurrency: 2 })), TTL)
  ]
  for (const use of uses) {
    const [scope, ended] = [yield* Scope.make(), yield* Deferred.make()]
    const close = Effect.ensuring(Scope.close(scope, Exit.void), Deferred.succeed(ended, undefined))
    const store = yield* provideScope(LRUStore.make({ maxSize: 10, onRemove: () => close }), scope)
    yield* Effect.all([forkChild(use(store, close)), Deferred.await(ended)])
    yield* gives(store.getOrCompute(3, Effect.succeed("v"), TTL), "v")
    yield* lacks(store, 3)
  }
})

test("any use of a closed store gives the warning", function* (lines) {
  const uses = [
    ({ store }) => store.get(1),
    ({ store }) => store.set(1, 1, TTL),
    ({ store }) => store.getOrComputeMany([1], Effect.succeed, TTL),
    ({ perKey }) => perKey(1),
    ({ batched }) => batched(1)
  ]
  for (const use of uses) {
    const closed = yield* Effect.scoped(
      Effect.flatMap(LRUStore.make({ maxSize: 10 }), (store) => {
        const options = { name: "f", ttl: TTL, store }
        return Effect.all({
          store: Effect.succeed(store),
          perKey: Cached.perKey(Effect.succeed, options),
          batched: Cached.batched(Effect.succeed, options)
        })
      })
    )
    yield* Effect.all([use(closed), use(closed)])
    expect([String(use), lines.splice(0)]).toEqual([String(use), [expect.stringMatching(/level=warn.*closed/is)]])
  }
})
