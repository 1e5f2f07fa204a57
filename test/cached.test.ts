import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Layer } from "effect"
import { Cached, LRUStore, Store, TTLStore } from "effect-cache-store"
import { diesWith, failsWith, forkMisses, gives, makeGate, TTL, until } from "../src/internal/conformance/kit.js"
import { forkChild, isTypedFailure, serviceKey } from "../src/internal/runtime/effect.js"
import { adjustClock, makeFiberLocal, scopedTest, yieldNow } from "../src/internal/runtime/testing.js"
import { temporaryFileStore } from "./support/files.js"
import { exitOf } from "./support/major.js"
import { range } from "./support/observe.js"

const ttl = TTL
const AT_ONCE = { concurrency: "unbounded" }
const test = (name, body, layer = TTLStore.layer()) =>
  scopedTest(name, () => Effect.provide(Effect.scoped(Effect.gen(body)), layer))

/** A function that notes its calls, and returns how many there have been. */
const spy = () => {
  const calls = []
  return [(...args) => Effect.sync(() => calls.push(args)), calls]
}

describe("perKey", () => {
  test("keys on and passes on exactly one argument", function* () {
    const [f, calls] = spy()
    const cached = yield* Cached.perKey(f, { name: "f", ttl })
    yield* gives(Effect.forEach([7, 7, { a: 1 }, { a: 1 }], cached), [1, 1, 2, 2])
    yield* Effect.forEach([0, 7], cached.invalidate)
    yield* gives(cached(7), 3)
    expect(calls).toEqual([[7], [{ a: 1 }], [7]])
  })

  test("with key, takes any number of arguments", function* () {
    const [f, calls] = spy()
    const cached = yield* Cached.perKey(f, { name: "f", ttl, key: (a, b) => [a, b], tags: (_, b) => [b] })
    yield* gives(Effect.all([cached(1, "x", "unkeyed"), cached(1, "x"), cached(1, "y")]), [1, 1, 2])
    yield* (yield* Store.Store).invalidateTags(["y"])
    yield* gives(Effect.all([cached(1, "x"), cached(1, "y"), cached.refresh(1, "x"), cached(1, "x")]), [1, 3, 4, 4])
    expect(calls[0]).toEqual([1, "x", "unkeyed"])
  })

  test("bad options are defects at construction, and bad keys at the call", function* () {
    yield* diesWith(
      Cached.perKey((a, b) => Effect.succeed(a + b), { name: "f", ttl }),
      /2 arguments.*key option/
    )
    yield* diesWith(Cached.perKey(Effect.succeed, { ttl }), /name must be/)
    yield* diesWith(Cached.perKey(Effect.succeed, { name: "f", ttl: "soon" }), /ttl must be/)
    yield* diesWith(Cached.perKey(Effect.succeed, { name: "f", ttl, store: TTLStore.layer() }), /store must be/)
    yield* diesWith(Cached.batched(Effect.succeed, { name: "f", ttl, maxBatchSize: 0 }), /maxBatchSize/)
    const cached = yield* Cached.perKey(Effect.succeed, { name: "f", ttl })
    yield* diesWith(cached(Symbol()), /symbol/)
  })

  test("functions share a store without colliding, and equal names share entries", function* () {
    const named = (name, value) => Cached.perKey(() => Effect.succeed(value), { name, ttl })
    const [a, b, twin] = yield* Effect.all([named("a", 1), named("b", 2), named("a", 3)])
    yield* gives(Effect.all([a(0), b(0), twin(0)]), [1, 2, 1])
    yield* a.invalidateAll
    expect([(yield* a.stats).size, (yield* b.stats).size]).toEqual([0, 1])
  })

  test(
    "a function can have its own store, or an Effect of one",
    function* () {
      for (const store of [LRUStore.make({ maxSize: 1 }), yield* LRUStore.make({ maxSize: 1 })]) {
        const cached = yield* Cached.perKey(spy()[0], { name: "f", ttl, store })
        yield* gives(Effect.forEach(["a", "b", "a"], cached), [1, 2, 3])
      }
    },
    Layer.empty
  )

  test("f runs in the context that built it, with only the caller's span", function* () {
    const [User, Transaction] = [serviceKey("User"), serviceKey("Transaction")]
    const locale = makeFiberLocal("locale", "en")
    const f = () =>
      Effect.all([
        User,
        Effect.map(Effect.serviceOption(Transaction), (found) => found._tag),
        locale.get,
        Effect.map(Effect.currentSpan, (span) => span.parent.value?.name)
      ])
    const cached = yield* Cached.perKey(f, { name: "f", ttl }).pipe(
      Effect.provideService(User, "system"),
      Effect.withSpan("startup")
    )
    const request = cached(1).pipe(
      Effect.provideService(User, "visitor"),
      Effect.provideService(Transaction, "open"),
      (call) => locale.locally(call, "fr"),
      Effect.withSpan("request")
    )
    yield* gives(Effect.all([request, cached(2)]), [
      ["system", "None", "en", "request"],
      ["system", "None", "en", undefined]
    ])
  })

  test("a function that calls itself with its own argument dies", function* () {
    const cached = yield* Cached.perKey((n) => cached(n), { name: "f", ttl })
    yield* diesWith(cached(1), /cycle/)
  })
})

test("single has one entry whatever the arguments", function* () {
  const [f, calls] = spy()
  const cached = yield* Cached.single(f, { name: "f", ttl })
  yield* gives(Effect.all([cached(1, 2), cached(3), cached()]), [1, 1, 1])
  yield* cached.invalidate()
  yield* gives(cached(4), 2)
  yield* adjustClock(TTL)
  yield* gives(cached(), 3)
  expect(calls).toEqual([[1, 2], [4], []])
})

describe.each([
  ["memory", TTLStore.layer()],
  ["files", temporaryFileStore]
])("batched, in %s", (_, layer) => {
  const doubling = (options = {}) => {
    const batches = []
    const f = (keys) => Effect.sync(() => batches.push(keys.toSorted()) && keys.map((key) => 2 * key))
    return Effect.map(Cached.batched(f, { name: "f", ttl, ...options }), (cached) => [cached, batches])
  }

  test(
    "the misses of one tick become one call",
    function* () {
      const [cached, batches] = yield* doubling()
      yield* gives(cached(2), 4)
      yield* gives(Effect.forEach([3, 2, 1, 3, 4], cached, AT_ONCE), [6, 4, 2, 6, 8])
      expect(batches).toEqual([[2], [1, 3, 4]])
    },
    layer
  )

  test(
    "no call has more than maxBatchSize keys",
    function* () {
      const [cached, batches] = yield* doubling({ maxBatchSize: 40 })
      yield* gives(
        Effect.forEach(range(100), cached, AT_ONCE),
        range(100).map((key) => 2 * key)
      )
      expect(batches.map((batch) => batch.length).sort()).toEqual([20, 40, 40])
    },
    layer
  )

  test(
    "a batch ends with its last caller and not before, and a hit does not wait for it",
    function* () {
      const gate = yield* makeGate
      const cached = yield* Cached.batched((keys) => Effect.as(keys[0] ? gate.compute : Effect.void, keys), {
        name: "f",
        ttl
      })
      yield* cached(0)
      const [a, b, hit] = yield* Effect.forEach([1, 2, 0], (key) => forkChild(cached(key)))
      yield* Effect.all([gives(Fiber.join(hit), 0), gate.started, Fiber.interrupt(a)])
      const again = yield* forkMisses(cached, 1, cached(1))
      yield* Fiber.interruptAll([b, again])
      yield* gate.interrupted
      expect(gate.runs()).toBe(1)
    },
    layer
  )

  test(
    "a failure reaches every caller, and a wrong length is a defect",
    function* () {
      const cached = yield* Cached.batched((keys) => (keys.length > 1 ? Effect.fail("no") : Effect.succeed([])), {
        name: "f",
        ttl
      })
      yield* Effect.forEach([1, 2], (key) => failsWith(cached(key), "no"), AT_ONCE)
      yield* diesWith(cached(1), /given 1 keys .* length 0/)
    },
    layer
  )

  test(
    "warm fills it a batch at a time",
    function* () {
      const [cached, batches] = yield* doubling({ maxBatchSize: 20 })
      yield* gives(cached.warm(range(40), { concurrency: 1 }), [])
      expect(batches.map((batch) => batch.length)).toEqual([20, 20])
    },
    layer
  )
})

test("a batch whose callers all leave before it starts never runs", function* () {
  const [f, calls] = spy()
  const cached = yield* Cached.batched((keys) => Effect.as(f(keys), keys), { name: "f", ttl })
  const caller = yield* forkChild(cached(1))
  yield* yieldNow
  yield* Fiber.interrupt(caller)
  yield* gives(cached(2), 2)
  expect(calls).toEqual([[[2]]])
})

describe("warm", () => {
  test("reads each key as its input comes, from an iterator that reuses one object", function* () {
    const [f, calls] = spy()
    const query = { page: 0 }
    const pages = function* () {
      for (query.page = 1; query.page <= 2; query.page++) yield query
    }
    yield* (yield* Cached.perKey(f, { name: "f", ttl })).warm(pages(), { concurrency: 1 })
    expect(calls).toEqual([[{ page: 1 }], [{ page: 2 }]])
  })

  test("is bounded, goes on after a failure, and says which inputs failed", function* () {
    let [running, most] = [0, 0]
    const f = (n) =>
      Effect.gen(function* () {
        most = Math.max(most, ++running)
        yield* Effect.sleep(1)
        running--
        return n === 2 ? yield* Effect.fail("no") : n === 5 ? yield* Effect.die("bug") : n
      })
    const cached = yield* Cached.perKey(f, { name: "f", ttl })
    const warming = yield* forkChild(cached.warm(range(10), { concurrency: 3 }))
    yield* until(
      "warming ends",
      Effect.map(adjustClock(1), () => exitOf(warming) !== undefined)
    )
    yield* Effect.map(Fiber.join(warming), (failures) =>
      expect(failures.map(({ input, cause }) => [input, Cause.squash(cause), isTypedFailure(cause)])).toEqual([
        [2, "no", true],
        [5, "bug", false]
      ])
    )
    expect([most, (yield* cached.stats).size]).toEqual([3, 8])
    yield* diesWith(cached.warm([1], { concurrency: 0 }), /concurrency/)
  })

  test("takes argument lists for a function with key, and arguments for one without", function* () {
    const [f, calls] = spy()
    yield* (yield* Cached.perKey(f, { name: "keyed", ttl, key: (...args) => args })).warm([[1, 2], 3])
    yield* (yield* Cached.perKey(f, { name: "plain", ttl })).warm([[1, 2]])
    expect(calls).toEqual([[1, 2], [3], [[1, 2]]])
  })
})
