import { expect } from "@effect/vitest"
import { Cause, Effect, Fiber } from "effect"
import { Cached, Store, TTLStore } from "effect-cache-store"
import { diesWith, finish, forkUntil, gives, lacks, makeGate, TTL } from "../../src/internal/conformance/kit.js"
import { forkDetach, serviceKey } from "../../src/internal/runtime/effect.js"
import { mapStore } from "../support/backends.js"
import { KINDS, test, testOn } from "./stores.js"

/** A transaction that deletes "k" from a backend and from memory, both refilled and the backend down when it ends. */
const endWhileDown = (ending) =>
  Effect.gen(function* () {
    let isDown = false
    const stores = [
      yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call))),
      yield* TTLStore.make()
    ]
    const gate = yield* makeGate
    const work = Effect.andThen(
      Effect.forEach(stores, (store) => store.delete("k")),
      gate.compute
    )
    const transaction = yield* forkUntil(gate, Store.aroundTransaction(work))
    yield* Effect.forEach(stores, (store) => store.set("k", "old", TTL))
    isDown = true
    yield* gate.end(ending)
    const exit = yield* Fiber.await(transaction)
    yield* lacks(stores[1], "k")
    return Cause.squash(exit.cause)
  })

test("a repeat that fails says that the effect did complete, and does not stop the others", function* () {
  const error = yield* endWhileDown(Effect.void)
  expect(error).toBeInstanceOf(Store.StoreError)
  expect([error.reason, error.message]).toEqual(["Unavailable", expect.stringMatching(/complete/)])
})

test("a repeat that fails does not hide the effect's own failure", function* () {
  yield* gives(endWhileDown(Effect.fail("rolled back")), "rolled back")
})

test("an invalidation that fails does not fail the transaction, and is repeated", function* () {
  let isDown = false
  const store = yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call)))
  const gate = yield* makeGate
  isDown = true
  const transaction = yield* forkUntil(gate, Store.aroundTransaction(Effect.andThen(store.delete("k"), gate.compute)))
  isDown = false
  yield* Effect.all([store.set("k", "old", TTL), finish(gate, transaction, "committed"), lacks(store, "k")])
})

testOn(KINDS, "each run of one Effect is a transaction of its own", function* (store) {
  yield* store.set("k", "cached", TTL)
  const transaction = Store.aroundTransaction(
    Effect.tap(store.getOrCompute("k", Effect.succeed("read"), TTL), () => store.delete("other"))
  )
  yield* gives(Effect.all([transaction, transaction]), ["cached", "cached"])
})

testOn(KINDS, "a fiber that outlives its transaction still invalidates", function* (store) {
  const gate = yield* makeGate
  const late = yield* Store.aroundTransaction(forkDetach(Effect.andThen(gate.compute, store.delete("k"))))
  yield* Effect.all([store.set("k", "old", TTL), gate.end(Effect.void), Fiber.join(late), lacks(store, "k")])
})

testOn(
  KINDS,
  "a transaction's call joins no batch of another caller's, and warm stores nothing in it",
  function* (store) {
    const Connection = serviceKey("Connection")
    const load = (ids) => Effect.map(Connection, (connection) => ids.map(() => connection))
    const row = yield* Effect.provideService(
      Cached.batched(load, { name: "rows", ttl: TTL, store }),
      Connection,
      "pool"
    )
    const inside = (work) => Store.aroundTransaction(Effect.provideService(work, Connection, "transaction"))
    const calls = [inside(row(1)), row(1), row(2), inside(row(2)), inside(row.warm([3]))]
    yield* gives(Effect.all(calls, { concurrency: "unbounded" }), ["transaction", "pool", "pool", "transaction", []])
    yield* gives(Effect.all([row(1), row(2), row(3)]), ["pool", "pool", "pool"])
  }
)

testOn(KINDS, "in a transaction a function still has the services that it was built with", function* (store) {
  const Catalogue = serviceKey("Catalogue")
  const find = yield* Effect.provideService(
    Cached.perKey(() => Catalogue, { name: "find", ttl: TTL, store }),
    Catalogue,
    "v"
  )
  yield* gives(Store.aroundTransaction(find(1)), "v")
})

test("invalidating no tags does not make a transaction bypass the cache", function* () {
  const store = yield* TTLStore.make()
  yield* store.set("k", "cached", TTL)
  const read = store.getOrCompute("k", Effect.succeed("computed"), TTL)
  yield* gives(Store.aroundTransaction(Effect.andThen(store.invalidateTags([]), read)), "cached")
})

test("an inner transaction whose repeat fails does not fail the outer one", function* () {
  let isDown = true
  const store = yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call)))
  const recover = Effect.sync(() => {
    isDown = false
  })
  yield* Store.aroundTransaction(Effect.andThen(Store.aroundTransaction(store.delete("k")), recover))
})

testOn(KINDS, "a fiber that outlives an inner transaction is still in the outer one", function* (store) {
  const gate = yield* makeGate
  const miss = Effect.andThen(gate.compute, store.getOrCompute("k", Effect.succeed("uncommitted"), TTL))
  const work = Effect.flatMap(Store.aroundTransaction(forkDetach(miss)), (late) =>
    Effect.andThen(gate.end(Effect.void), Fiber.join(late))
  )
  yield* Effect.all([gives(Store.aroundTransaction(work), "uncommitted"), lacks(store, "k")])
})

test("outsideTransactions has to be a boolean", function* () {
  const options = { name: "rate", ttl: TTL, store: TTLStore.make(), outsideTransactions: "yes" }
  yield* diesWith(
    Cached.single(() => Effect.void, options),
    /outsideTransactions must be true or false/
  )
})
