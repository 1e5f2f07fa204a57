import { inspect } from "node:util"
import { Effect, Exit, Option, Scope } from "effect"
import { Cached, LRUStore, Store, TieredStore, TTLStore } from "effect-cache-store"
import { expect } from "vitest"
import { diesWith, gives, makeGate, TTL, until } from "../../src/internal/conformance/kit.js"
import { provideScope, scopedLayer } from "../../src/internal/runtime/effect.js"
import { adjustClock, makeFiberLocal, withFixedRandom } from "../../src/internal/runtime/testing.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { AT_ONCE, KINDS, test, testOn } from "../rules/stores.js"
import { mapStore } from "../support/backends.js"
import { metricsOf } from "../support/major.js"
import { withSpans } from "../support/observe.js"

/** No store here waits for anything but turns of the event loop. */
const quiet = Effect.replicateEffect(nextTurn, 20)
const wait = (millis) => Effect.all([quiet, adjustClock(millis), quiet])
const counts = (cached) => Effect.map(cached.stats, ({ audits, auditMismatches }) => [audits, auditMismatches])

/** A function over a row that the test changes, with its entry for "secret" in place. */
const audited = (store, options = {}, make = Cached.perKey) =>
  Effect.gen(function* () {
    const row = { price: "secret 1", calls: 0, after: Effect.void }
    const f = (_key) =>
      Effect.suspend(() => {
        row.calls++
        return Effect.as(row.after, { item: { price: row.price } })
      })
    const cached = yield* make(f, {
      name: "product",
      store: store ?? TTLStore.make(),
      ttl: "1 day",
      audit: 1,
      ...options
    })
    yield* cached("secret")
    return { row, cached }
  })
const OLD = { item: { price: "secret 1" } }

const batched = (f, options) => Cached.batched((keys) => Effect.forEach(keys, f), options)

for (const [kind, make] of Object.entries({ perKey: Cached.perKey, single: Cached.single, batched })) {
  testOn(
    KINDS,
    `a forgotten invalidation of a ${kind} function is reported after a second, and nothing is stored`,
    function* (store, lines) {
      const { row, cached } = yield* audited(store, {}, make)
      yield* Effect.all([wait(1000), gives(counts(cached), [0, 0])])
      yield* Effect.all([cached("secret"), wait(1000), gives(counts(cached), [1, 0])])
      row.price = "secret 2"
      yield* Effect.all([gives(cached("secret"), OLD), wait(999), gives(counts(cached), [2, 0])])
      yield* Effect.all([wait(1), gives(counts(cached), [2, 1])])
      expect(lines).toEqual([expect.stringMatching(/WARN.*wrong entry of \\"product\\".* value\.item\.price\./i)])
      expect(lines[0]).not.toContain("secret")
      expect(yield* cached.stats).toMatchObject({ hits: 2, misses: 1, computes: 1 })
      yield* gives(cached("secret"), OLD)
    }
  )
}

testOn(KINDS, "a key that leaves out an argument is found, since the audit has the caller's", function* (store, lines) {
  const greet = (user, language) => Effect.succeed({ [user]: language })
  const cached = yield* Cached.perKey(greet, { name: "greeting", store, ttl: TTL, audit: 1, key: (user) => user })
  yield* Effect.all([cached("ada", "en"), cached("ada", "fr"), wait(1000), gives(counts(cached), [1, 1])])
  expect(lines).toEqual([expect.stringContaining("at value[…].")])
})

for (const [what, follow] of Object.entries({
  "an invalidation": ({ cached }) => cached.invalidate("secret"),
  "a tag's invalidation": ({ store }) => store.invalidateTags(["t"]),
  "a refresh": ({ cached }) => cached.refresh("secret")
})) {
  testOn(KINDS, `a change that ${what} follows within the second is no mismatch`, function* (store, lines) {
    const { row, cached } = yield* audited(store, { tags: ["t"] })
    row.price = "new"
    yield* Effect.all([cached("secret"), wait(500)])
    yield* Effect.all([follow({ cached, store, row }), wait(500), gives(counts(cached), [1, 0])])
    expect(lines).toEqual([])
  })
}

test("a tier's copy that is only late is no mismatch", function* () {
  const values = new Map()
  const remote = scopedLayer(Store.Store, mapStore(undefined, values))
  const { row, cached } = yield* audited(TieredStore.make({ local: LRUStore.layer({ maxSize: 9 }), remote }))
  row.price = "new"
  yield* (yield* mapStore(undefined, values)).purge
  yield* Effect.all([gives(cached("secret"), OLD), wait(1000), gives(counts(cached), [1, 0])])
})

test("an audit that cannot read its entry again reports nothing, and the next one does", function* () {
  let isDown = false
  const store = yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call)))
  const { row, cached } = yield* audited(store)
  row.price = "new"
  yield* Effect.all([cached("secret"), quiet])
  isDown = true
  yield* Effect.all([wait(1000), gives(counts(cached), [1, 0])])
  isDown = false
  yield* until("the backend is asked again", Effect.isSuccess(store.peek("any")))
  yield* Effect.all([gives(cached("secret"), OLD), wait(1000), gives(counts(cached), [2, 1])])
})

testOn(KINDS, "the part is named whose entry is wrong, and not the page that is built on it", function* (store) {
  const { row, cached } = yield* audited(store)
  const page = yield* Cached.single(() => cached("secret"), { name: "page", store, ttl: TTL, inherit: true, audit: 1 })
  yield* Effect.all([page(), quiet])
  row.price = "new"
  yield* Effect.all([page(), wait(1000), gives(counts(page), [1, 0]), gives(counts(cached), [2, 1])])
})

test("the share of hits comes from Random, and stale answers are not audited", function* () {
  const { cached } = yield* audited(undefined, { audit: 0.25, ttl: 5000, staleWhileRevalidate: TTL })
  const callWith = (draw) => Effect.all([withFixedRandom(cached("secret"), draw), quiet])
  yield* Effect.all([callWith(0.25), gives(counts(cached), [0, 0]), callWith(0.24), gives(counts(cached), [1, 0])])
  yield* Effect.all([wait(5000), callWith(0), gives(counts(cached), [1, 0])])
})

test("callers do not wait for an audit, there is one at a time, and one that hangs makes way", function* () {
  const { row, cached } = yield* audited(undefined)
  const gate = yield* makeGate
  row.after = gate.compute
  yield* Effect.all([Effect.replicateEffect(cached("secret"), 50, AT_ONCE), wait("9 minutes"), cached("secret"), quiet])
  expect(row.calls).toBe(2)
  row.after = Effect.void
  yield* Effect.all([wait("1 minute"), cached("secret"), gate.interrupted, quiet])
  expect(row.calls).toBe(3)
})

test("under runSync the audit is left for later", function* () {
  const { row, cached } = yield* audited(undefined, { ttl: Infinity })
  expect([Effect.runSync(cached("secret")), row.calls]).toEqual([OLD, 1])
  yield* until(
    "it has run",
    Effect.sync(() => row.calls === 2)
  )
})

test("a function that fails or dies in an audit is not reported, remembered or counted as a compute", function* (lines) {
  const { row, cached } = yield* audited(undefined, { failureTtl: TTL })
  for (const trouble of [Effect.fail("down"), Effect.die("bug")]) {
    row.after = trouble
    yield* Effect.all([gives(cached("secret"), OLD), wait(1000)])
  }
  expect(yield* cached.stats).toMatchObject({ audits: 2, auditMismatches: 0, computes: 1, computeFailures: 0 })
  row.after = Effect.void
  yield* Effect.all([cached.invalidate("secret"), gives(cached("secret"), OLD)])
  expect(lines).toEqual([])
})

test("an audit ends with its function's Scope, and none begins after that", function* () {
  const [scope, store, gate] = [yield* Scope.make(), yield* TTLStore.make(), yield* makeGate]
  const { row, cached } = yield* provideScope(audited(store), scope)
  row.after = gate.compute
  yield* Effect.all([cached("secret"), gate.started, Scope.close(scope, Exit.void), gate.interrupted])
  yield* Effect.all([gives(cached("secret"), OLD), quiet])
  expect(row.calls).toBe(2)
})

test("an audit runs as a compute does: in the function's own context, with a Scope", function* () {
  const user = makeFiberLocal("audited user", "nobody")
  const events = []
  const f = () =>
    Effect.acquireRelease(
      Effect.tap(user.get, (name) => Effect.sync(() => events.push(name))),
      () => Effect.sync(() => events.push("released"))
    )
  const cached = yield* Cached.single(f, { name: "own", store: TTLStore.make(), ttl: TTL, audit: 1 })
  yield* Effect.all([cached(), user.locally(cached(), "ada"), quiet])
  expect(events).toEqual(["nobody", "released", "nobody", "released"])
})

testOn(KINDS, "an audit is no part of the page or the transaction whose hit began it", function* (store) {
  const { row, cached } = yield* audited(store, { tags: ["part"] })
  row.after = Store.addTags(["audit"])
  const pages = store.namespace("pages")
  yield* pages.getOrCompute(
    "page",
    Effect.tap(cached("secret"), () => quiet),
    { ttl: TTL, inherit: true }
  )
  yield* Effect.all([store.invalidateTags(["audit"]), gives(pages.peek("page"), Option.some(OLD))])
  row.after = pages.getOrCompute("inner", Effect.succeed(1), TTL)
  yield* Store.aroundTransaction(Effect.andThen(cached("secret"), quiet))
  yield* Effect.all([gives(pages.peek("inner"), Option.some(1)), gives(counts(cached), [2, 0])])
  yield* Effect.all([store.invalidateTags(["part"]), gives(pages.peek("page"), Option.none())])
})

test("an argument that its caller changes after the hit is no mismatch", function* () {
  for (const key of [undefined, (query) => query.page]) {
    const f = (query) =>
      Effect.andThen(
        nextTurn,
        Effect.sync(() => query.page)
      )
    const cached = yield* Cached.perKey(f, { name: "search", store: TTLStore.make(), ttl: TTL, audit: 1, key })
    const query = { page: 1 }
    yield* Effect.all([cached(query), cached(query)])
    query.page = 2
    yield* Effect.all([wait(1000), gives(counts(cached), [1, 0])])
  }
})

test("audits are metrics and spans, which hold no key or value, and their warnings are limited", function* (lines) {
  yield* withSpans((spans) =>
    Effect.gen(function* () {
      const { row, cached } = yield* audited(undefined, { name: "metered" })
      row.price = "secret 2"
      yield* Effect.replicateEffect(Effect.all([cached("secret"), wait(1000)]), 3)
      expect(yield* metricsOf("metered")).toMatchObject({ audits: 3, audit_mismatches: 3 })
      expect(spans.filter(({ name }) => name === "cache.audit")).toHaveLength(3)
      expect(inspect(spans, { depth: 8 })).not.toContain("secret")
      expect(lines.length).toBeLessThan(3)
    })
  )
})

test("a bad audit is a defect that names it", function* () {
  for (const audit of [-0.1, 2, Number.NaN, true, "1", null])
    yield* diesWith(audited(undefined, { audit }), /Cached.perKey: audit must be a number from 0 to 1/)
})
