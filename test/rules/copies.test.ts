/** Two copies of the package in one program, as when a dependency brings its own. */
import { expect, it } from "@effect/vitest"
import { Effect, Option } from "effect"
import * as first from "effect-cache-store"
import { vi } from "vitest"
import { diesWith, gives, holds, lacks, TTL, unreachable } from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { AT_ONCE, testOn } from "./stores.js"

vi.resetModules()
const second = await import("effect-cache-store")

const STORES = {
  memory: first.TTLStore.make(),
  "a tier over the other copy's stores": first.TieredStore.make({
    local: second.LRUStore.layer({ maxSize: 9 }),
    remote: second.TTLStore.layer()
  })
}

it("the copies share no code", () => {
  expect(second.Cached.perKey).not.toBe(first.Cached.perKey)
  expect(second.Store.StoreError).not.toBe(first.Store.StoreError)
})

testOn(STORES, "cached functions of one copy work on a store of the other", function* (store) {
  let runs = 0
  const run = Effect.sync(() => ++runs)
  const functions = yield* Effect.all([
    second.Cached.perKey(() => run, { name: "perKey", ttl: TTL, store }),
    Effect.provideService(
      second.Cached.single(() => run, { name: "single", ttl: TTL }),
      first.Store.Store,
      store
    ),
    second.Cached.batched(() => Effect.all([run]), { name: "batched", ttl: TTL, store })
  ])
  for (const cached of functions) {
    runs = 0
    const call = Effect.suspend(() => cached({ id: Option.some(1) }))
    yield* gives(Effect.all([call, call], AT_ONCE), [1, 1])
    yield* gives(Effect.all([call, cached.refresh({ id: Option.some(1) }), call]), [1, 2, 2])
    yield* gives(Effect.andThen(cached.invalidate({ id: Option.some(1) }), call), 3)
    yield* gives(Effect.andThen(cached.invalidateAll, call), 4)
  }
})

testOn(STORES, "inherit, addTags and aroundTransaction reach across the copies", function* (store) {
  const render = (id) => Effect.as(second.Store.addTags([`product:${id}`]), "v")
  const card = yield* second.Cached.perKey(render, { name: "card", ttl: TTL, store })
  for (const change of [store.invalidateTags(["product:7"]), card.invalidate(7)]) {
    yield* Effect.all([
      store.getOrCompute("page", card(7), INHERIT),
      holds(store, "page", "v"),
      change,
      lacks(store, "page")
    ])
  }
  yield* second.Store.aroundTransaction(Effect.all([store.set("k", "uncommitted", TTL), card(8)]))
  yield* first.Store.aroundTransaction(card(9))
  yield* Effect.all([lacks(store, "k"), lacks(store.namespace("card"), 8), lacks(store.namespace("card"), 9)])
})

testOn(STORES, "a cycle through the stores of both copies dies", function* (store) {
  const other = yield* second.TTLStore.make()
  yield* diesWith(
    store.getOrCompute(1, other.getOrCompute(1, store.getOrCompute(1, unreachable, TTL), TTL), TTL),
    /its own result/
  )
})
