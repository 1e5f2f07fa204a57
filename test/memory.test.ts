import { Effect, Exit, Scope } from "effect"
import { LRUStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { describe, expect, it } from "vitest"
import { diesWith, gives, holds, TTL, unreachable } from "../src/internal/conformance/kit.js"
import { handleOf } from "../src/internal/contract/handle.js"
import { provideScope } from "../src/internal/runtime/effect.js"
import { adjustClock, scopedTest } from "../src/internal/runtime/testing.js"
import { held, range, withLogs } from "./support/observe.js"

const fill = (store, keys, options = TTL) => Effect.forEach(keys, (key) => store.set(key, key, options))
const tableOf = (store) => handleOf(store).backend.table

describe("LRUStore", () => {
  const uses = {
    get: [(store) => store.get("a"), "a"],
    set: [(store) => store.set("a", 1, TTL), "a"],
    "a getOrCompute hit": [(store) => store.getOrCompute("a", unreachable, TTL), "a"],
    "a batch hit": [(store) => store.getOrComputeMany(["a"], () => unreachable, TTL), "a"],
    peek: [(store) => store.peek("a"), "b"]
  }
  for (const [name, [use, survivor]] of Object.entries(uses)) {
    scopedTest(`${name} ${survivor === "a" ? "marks" : "does not mark"} an entry recent`, () =>
      Effect.gen(function* () {
        const store = yield* LRUStore.make({ maxSize: 2 })
        yield* Effect.all([fill(store, ["a", "b"]), use(store), fill(store, ["c"])])
        expect(yield* held(store, ["a", "b", "c"])).toEqual([survivor, "c"])
      })
    )
  }

  scopedTest("an expired entry makes room before a live one does", () =>
    Effect.gen(function* () {
      const store = yield* LRUStore.make({ maxSize: 2 })
      yield* Effect.all([fill(store, ["live"]), fill(store, ["brief"], 1), adjustClock(1), fill(store, ["new"])])
      expect(yield* held(store, ["live", "new"])).toEqual(["live", "new"])
      expect(yield* store.stats).toMatchObject({ evictions: 0, expirations: 1 })
    })
  )
})

describe("TTLStore", () => {
  scopedTest("when full, drops the entry that expires first, and of equals the oldest", () =>
    Effect.gen(function* () {
      const store = yield* TTLStore.make({ maxSize: 3 })
      yield* Effect.all([fill(store, ["a", "b"], Infinity), fill(store, ["soon"]), store.get("soon")])
      yield* fill(store, ["c"], Infinity)
      expect(yield* held(store, ["a", "b", "soon", "c"])).toEqual(["a", "b", "c"])
      yield* fill(store, ["d", "e"], Infinity)
      expect(yield* held(store, ["a", "b", "c", "d", "e"])).toEqual(["c", "d", "e"])
    })
  )

  scopedTest("holds 100,000 entries by default, and any number with Infinity", () =>
    Effect.gen(function* () {
      for (const [options, size] of [
        [undefined, 100_000],
        [{ maxSize: Infinity }, 100_001]
      ]) {
        const store = yield* TTLStore.make(options)
        yield* fill(store, range(100_001))
        expect((yield* store.stats).size).toBe(size)
      }
    })
  )
})

scopedTest("TinyLFUStore keeps popular entries through a scan that empties an LRUStore", () =>
  Effect.gen(function* () {
    const survivors = []
    for (const { make } of [TinyLFUStore, LRUStore]) {
      const store = yield* make({ maxSize: 100 })
      const read = (key) => store.getOrCompute(key, Effect.void, TTL)
      yield* Effect.replicateEffect(Effect.forEach(range(50), read), 5)
      yield* Effect.forEach(range(500), (key) => read(`scan ${key}`))
      survivors.push((yield* held(store, range(50))).length)
    }
    expect(survivors[0]).toBeGreaterThanOrEqual(45)
    expect(survivors[1]).toBe(0)
  })
)

describe.each(Object.entries({ TTLStore, LRUStore, TinyLFUStore }))("%s", (name, { make }) => {
  scopedTest("every way of writing respects the bound, which namespaces share", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxSize: 5 })
      yield* fill(store, range(10))
      yield* Effect.forEach(range(10), (key) => store.namespace("a").getOrCompute(key, Effect.void, TTL))
      yield* Effect.forEach(range(10), (key) => store.namespace("b").refresh(key, Effect.void, TTL))
      yield* gives(store.namespace("c").getOrComputeMany(range(10), Effect.succeed, TTL), range(10))
      expect(yield* store.stats).toMatchObject({ size: 5, evictions: 35, bytes: undefined })
    })
  )

  scopedTest("a bad option is a defect that names it", () =>
    Effect.gen(function* () {
      for (const value of [0, -1, Number.NaN, 1.5, "10", null]) {
        yield* diesWith(make({ maxSize: value }), new RegExp(`^${name}: maxSize must be a positive integer, got`))
        yield* diesWith(make({ maxBytes: value }), /maxBytes must be a positive integer/)
      }
      for (const cleanupInterval of [0, -1, "often"])
        yield* diesWith(make({ maxSize: 1, cleanupInterval }), /cleanupInterval/)
      yield* diesWith(make({ maxSize: 1, onRemove: 1 }), /onRemove must be a function/)
      if (name !== "TTLStore") yield* diesWith(make({}), /maxSize or maxBytes is required/)
    })
  )

  scopedTest("memory follows the entries held, not maxSize", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxSize: 1e12 })
      yield* fill(store, range(5000))
      expect(tableOf(store).slots.values.length).toBeLessThan(10_000)
      yield* adjustClock("1 hour")
      expect((yield* store.stats).size).toBe(0)
      expect(tableOf(store).slots.values.length).toBeLessThanOrEqual(16)
    })
  )

  scopedTest("cleanup runs at each interval, and takes only what has expired", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxSize: 10, cleanupInterval: "10 seconds" })
      const sizeAfter = (time) => Effect.map(Effect.andThen(adjustClock(time), store.stats), ({ size }) => size)
      yield* Effect.all([fill(store, ["late"], "1 hour"), adjustClock("1 second")])
      yield* Effect.all([fill(store, ["a"], "1 second"), fill(store, ["b"], { ttl: 0, staleIfError: "15 seconds" })])
      yield* gives(Effect.forEach(["8 seconds", "1 second", "10 seconds", "1 hour"], sizeAfter), [3, 2, 1, 0])
    })
  )

  scopedTest("a large tag or namespace is hidden at once, and nothing of it is left", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxSize: 10_000 })
      const below = store.namespace("below")
      yield* Effect.all([fill(store, range(3000), { ttl: TTL, tags: ["big", "other"] }), fill(below, range(3000))])
      yield* Effect.all([store.invalidateTags(["big"]), below.purge])
      expect(yield* Effect.all([held(store, [0, 2999]), held(below, [0, 2999])])).toEqual([[], []])
      yield* Effect.all([store.set(2999, "new", { ttl: TTL, tags: ["big"] }), below.set(2999, "new", TTL)])
      expect(yield* store.stats).toMatchObject({ size: 2, evictions: 0 })
      yield* Effect.all([holds(store, 2999, "new"), holds(below, 2999, "new"), store.delete(2999)])
      expect(tableOf(store).slots.tags.size).toBe(0)
    })
  )

  scopedTest("maxBytes holds through inserts and overwrites", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxBytes: 100, sizeOf: (value) => value })
      for (const step of range(300)) {
        yield* store.set(step % 7, 1 + ((step * 37) % 60), TTL)
        const sizes = yield* Effect.forEach(range(7), (key) => store.peek(key))
        const bytes = sizes.reduce((sum, size) => sum + (size.value ?? 0), 0)
        expect((yield* store.stats).bytes).toBe(bytes)
        expect(bytes).toBeLessThanOrEqual(100)
      }
    })
  )

  scopedTest("an entry that outweighs the store is returned, removes its old value, and evicts nothing", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxBytes: 1000 })
      const huge = "x".repeat(1000)
      yield* fill(store, ["a", "b", "c"])
      yield* Effect.all([store.set("a", huge, TTL), gives(store.refresh("b", Effect.succeed(huge), TTL), huge)])
      yield* gives(store.getOrCompute("d", Effect.succeed(huge), TTL), huge)
      expect(yield* held(store, ["a", "b", "c", "d"])).toEqual(["c"])
    })
  )

  scopedTest("a bad result of sizeOf is a defect, and changes nothing", () =>
    Effect.gen(function* () {
      const store = yield* make({ maxBytes: 10, sizeOf: (value) => value })
      yield* store.set("k", 1, TTL)
      yield* diesWith(store.set("k", Number.NaN, TTL), /sizeOf/)
      yield* diesWith(store.refresh("k", Effect.succeed(-1), TTL), /sizeOf/)
      yield* holds(store, "k", 1)
    })
  )

  scopedTest("onRemove is told each key as given, its value and the reason", () =>
    Effect.gen(function* () {
      const removed = []
      const store = yield* make({ maxSize: 1, onRemove: (...args) => Effect.sync(() => removed.push(args)) })
      const key = { id: 1 }
      yield* Effect.all([store.set(key, 1, TTL), store.set(key, 2, TTL), store.set(true, 3, TTL), store.delete(true)])
      yield* Effect.all([store.set("k", 4, TTL), store.purge, store.set("k", 5, { ttl: TTL, tags: ["t"] })])
      yield* Effect.all([store.invalidateTags(["t"]), store.set("k", 6, 1), adjustClock("1 minute")])
      expect(removed).toEqual([
        [key, 1, "replaced"],
        [key, 2, "evicted"],
        [true, 3, "deleted"],
        ["k", 4, "invalidated"],
        ["k", 5, "invalidated"],
        ["k", 6, "expired"]
      ])
    })
  )

  scopedTest("an onRemove that throws, fails, rejects or uses the store harms nothing", () =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const listeners = {
          throws: () => JSON.parse("{"),
          fails: () => Effect.fail("no"),
          rejects: () => Promise.reject(new Error("no")),
          writes: () => Effect.runSync(store.set("from onRemove", 1, Infinity))
        }
        const store = yield* make({ maxSize: 10, onRemove: (key) => listeners[key]() })
        yield* Effect.all([
          fill(store, Object.keys(listeners)),
          Effect.forEach(Object.keys(listeners), (key) => store.delete(key))
        ])
        yield* adjustClock(1)
        expect(lines.filter((line) => line.includes("onRemove failed"))).toHaveLength(3)
        expect((yield* store.stats).size).toBe(1)
        yield* holds(store, "from onRemove", 1)
      })
    )
  )

  scopedTest("closing lets go of the entries", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const store = yield* provideScope(make({ maxBytes: 10_000 }), scope)
      yield* Effect.all([fill(store, range(10)), Scope.close(scope, Exit.void)])
      expect(yield* store.stats).toMatchObject({ size: 0, bytes: 0 })
      expect(tableOf(store).slots.values).toEqual([])
    })
  )
})

scopedTest("computes nest far deeper than the call stack would allow", () =>
  Effect.gen(function* () {
    const store = yield* TTLStore.make()
    const depth = (n) =>
      store.getOrCompute(
        n,
        n === 0 ? Effect.succeed(0) : Effect.suspend(() => Effect.map(depth(n - 1), (d) => d + 1)),
        TTL
      )
    yield* gives(depth(2000), 2000)
  })
)

scopedTest("a cycle through two stores dies", () =>
  Effect.gen(function* () {
    const [a, b] = yield* Effect.all([TTLStore.make(), TTLStore.make()])
    yield* diesWith(a.getOrCompute(1, b.getOrCompute(1, a.getOrCompute(1, unreachable, TTL), TTL), TTL), /cycle/)
  })
)

it("a memory store works under runSync", () => {
  const program = Effect.flatMap(TTLStore.make(), (store) => store.getOrCompute("k", Effect.succeed(1), TTL))
  expect(Effect.runSync(Effect.scoped(program))).toBe(1)
})
