/** Failed invalidations, on a backend whose answers the test controls. test/servers/replay.test.ts has real servers. */
import { renameSync, symlinkSync, unlinkSync } from "node:fs"
import { Deferred, Effect, Fiber, Option } from "effect"
import { Store } from "effect-cache-store"
import { expect } from "vitest"
import { gives, holds, lacks, TTL, until } from "../src/internal/conformance/kit.js"
import { forkChild } from "../src/internal/runtime/effect.js"
import { liveTest } from "../src/internal/runtime/testing.js"
import { openFileStore, temporaryDirectory } from "./support/files.js"
import { range, withLogs } from "./support/observe.js"

const test = (name, body) =>
  liveTest(name, () =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const map = new Map()
        const control = { isDown: false, refusesDeletes: false, deleted: [], afterGet: () => Effect.void }
        const unless = (fails, action) => Effect.suspend(() => (fails() ? Effect.fail("down") : Effect.sync(action)))
        const isDown = () => control.isDown
        const backend = {
          holds: "text",
          timeout: "10 seconds",
          get: (key) =>
            Effect.tap(
              unless(isDown, () => (map.has(key) ? Option.some(map.get(key)) : Option.none())),
              () => control.afterGet(key)
            ),
          set: (key, value) => unless(isDown, () => map.set(key, value)),
          delete: (key) =>
            unless(
              () => control.isDown || control.refusesDeletes,
              () => control.deleted.push(key) && map.delete(key)
            )
        }
        yield* body({ open: Store.fromBackend(backend), control, lines })
      })
    )
  )

const comesBack = (store, control) => {
  control.isDown = control.refusesDeletes = false
  return until("it is back", Effect.isSuccess(store.get("any")))
}

const comesToLack = (store, key) => until("it is gone", Effect.map(store.get(key), Option.isNone))

test("while deletes are refused and reads are not, the old value is served to nobody here", function* ({
  open,
  control
}) {
  const store = yield* open
  const stale = { ttl: TTL, staleIfError: TTL }
  yield* Effect.all([store.set("k", "old", stale), store.set("tagged", "old", { ttl: TTL, tags: ["t"] })])
  yield* store.set("other", "old", TTL)
  control.refusesDeletes = true
  yield* Effect.all([Effect.flip(store.delete("k")), Effect.flip(store.invalidateTags(["t"]))])
  for (const key of ["k", "tagged"]) {
    yield* gives(store.getOrCompute(key, Effect.succeed("new"), TTL), "new")
    yield* gives(
      store.getOrComputeMany([key], () => Effect.succeed(["new"]), TTL),
      ["new"]
    )
    yield* gives(Effect.flip(store.getOrCompute(key, Effect.fail("failed"), stale)), "failed")
  }
  yield* Effect.all([
    comesBack(store, control),
    lacks(store, "k"),
    lacks(store, "tagged"),
    holds(store, "other", "old")
  ])
})

test("a read that began before the replay and ends after it does not give the old value", function* ({
  open,
  control
}) {
  const [store, other] = yield* Effect.all([open, open])
  yield* store.set("k", "old", TTL)
  control.refusesDeletes = true
  yield* Effect.flip(store.delete("k"))
  const [asked, answer] = yield* Effect.all([Deferred.make(), Deferred.make()])
  control.afterGet = (key) =>
    key.endsWith(":sk") ? Effect.andThen(Deferred.succeed(asked, undefined), Deferred.await(answer)) : Effect.void
  const reader = yield* forkChild(store.get("k"))
  yield* Deferred.await(asked)
  control.afterGet = () => Effect.void
  control.refusesDeletes = false
  yield* Effect.all([comesToLack(other, "k"), Effect.sleep(10), Deferred.succeed(answer, undefined)])
  yield* gives(Effect.map(Fiber.join(reader), Option.isNone), true)
})

test("a value that is set once the backend is back is not removed by the replay", function* ({ open, control }) {
  const store = yield* open
  control.isDown = true
  yield* Effect.all([Effect.flip(store.delete("k")), Effect.flip(store.invalidateTags(["t"]))])
  control.isDown = false
  yield* until("it is set", Effect.isSuccess(store.set("k", "new", { ttl: TTL, tags: ["t"] })))
  yield* Effect.all([Effect.sleep(250), holds(store, "k", "new")])
})

test("more than 10,000 failed deletes become one purge of their namespace", function* ({ open, control }) {
  const [store, other] = yield* Effect.all([open, open])
  const many = store.namespace("many")
  yield* Effect.all([many.set(0, "old", TTL), store.set("deleted", "old", TTL), store.set("untouched", "old", TTL)])
  control.isDown = true
  yield* Effect.flip(store.delete("deleted"))
  yield* Effect.forEach(range(10_000), (key) => Effect.flip(many.delete(key)), { discard: true })
  yield* Effect.all([comesBack(store, control), lacks(many, 0), lacks(store, "deleted")])
  yield* Effect.all([comesToLack(other.namespace("many"), 0), comesToLack(other, "deleted")])
  yield* holds(store, "untouched", "old")
  expect(control.deleted.length).toBeLessThan(10)
})

test("more than 10,000 failed tags become one purge of everything", function* ({ open, control }) {
  const [store, other] = yield* Effect.all([open, open])
  yield* store.namespace("n").set("k", "old", { ttl: TTL, tags: ["0"] })
  control.isDown = true
  for (const tags of [range(10_000).map(String), ["last"]]) yield* Effect.flip(store.invalidateTags(tags))
  yield* Effect.all([
    comesBack(store, control),
    lacks(store.namespace("n"), "k"),
    comesToLack(other.namespace("n"), "k")
  ])
  expect(control.deleted.length).toBeLessThan(10)
})

test("a closing store tries once more, and warns of what is still not acknowledged", function* ({
  open,
  control,
  lines
}) {
  const other = yield* open
  for (const isStillDown of [false, true]) {
    control.isDown = false
    yield* other.set("k", "old", TTL)
    yield* Effect.scoped(
      Effect.gen(function* () {
        const store = yield* open
        control.isDown = true
        yield* Effect.flip(store.delete("k"))
        control.isDown = isStillDown
      })
    )
    if (!isStillDown) yield* lacks(other, "k")
    expect(lines).toEqual(isStillDown ? [expect.stringContaining("closed with 1 of its invalidations")] : [])
  }
})

liveTest("a delete that failed while a FileStore's directory was away holds when it is back", () =>
  Effect.gen(function* () {
    const directory = `${yield* temporaryDirectory}/cache`
    const [store, other] = yield* Effect.all([openFileStore({ directory }), openFileStore({ directory })])
    yield* store.set("k", "old", TTL)
    renameSync(directory, `${directory}.away`)
    symlinkSync(directory, directory)
    yield* Effect.flip(store.delete("k"))
    unlinkSync(directory)
    renameSync(`${directory}.away`, directory)
    yield* Effect.all([comesBack(store, {}), lacks(store, "k"), comesToLack(other, "k")])
  })
)
