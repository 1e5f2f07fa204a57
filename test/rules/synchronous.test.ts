import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Store } from "effect-cache-store"
import { COMPUTES } from "../../src/internal/conformance/computed.js"
import { gives, TTL } from "../../src/internal/conformance/kit.js"
import { yieldNow } from "../../src/internal/runtime/testing.js"
import { range } from "../support/observe.js"
import { MEMORY, testOn } from "./stores.js"

const { batched: _, ...UNBATCHED } = COMPUTES

const longCompute = Effect.map(
  Effect.forEach(range(3000), (step) => Effect.sync(() => step)),
  (steps) => steps.length
)

testOn(MEMORY, "a synchronous compute stays synchronous, however long it is", function* (store) {
  for (const [name, way] of Object.entries(UNBATCHED)) {
    const inner = store.namespace(name).getOrCompute("inner", Effect.andThen(Store.addTags(["t"]), longCompute), TTL)
    const { call } = yield* way(store.namespace(name), Effect.andThen(yieldNow, inner), { ttl: TTL, inherit: true })
    expect([name, Effect.runSync(call)]).toEqual([name, 3000])
    expect(Effect.runSync(Store.aroundTransaction(Effect.andThen(store.invalidateTags(["t"]), call)))).toBe(3000)
  }
})

testOn(MEMORY, "it stays so while other fibers are in the middle of their calls", function* (store) {
  const busy = (id) =>
    Effect.forever(Effect.all([store.getOrCompute(id, yieldNow, TTL), store.delete(id), store.set(id, 1, 0)]))
  const calls = []
  for (const [name, way] of Object.entries(UNBATCHED))
    calls.push((yield* way(store.namespace(name), Effect.succeed(1), { ttl: 0 })).call)
  for (const id of range(5)) yield* Effect.forkScoped(busy(id))
  for (const round of range(60)) {
    yield* yieldNow
    const all = Effect.all([...calls, store.set("k", round, TTL), store.invalidateTags(["t"]), store.delete("k")])
    expect(Effect.runSync(all).slice(0, calls.length)).toEqual(calls.map(() => 1))
  }
})

testOn(MEMORY, "it stays so when it is run from inside another compute, or a ttl function", function* (store) {
  const inner = (key) => Effect.runSync(store.getOrCompute(key, longCompute, TTL))
  yield* gives(
    store.getOrCompute(
      "outer",
      Effect.sync(() => inner("compute")),
      { ttl: () => inner("ttl") }
    ),
    3000
  )
  expect((yield* store.stats).size).toBe(3)
})
