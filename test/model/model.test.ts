import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Option } from "effect"
import { LRUStore, Store, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import fc from "fast-check"
import { gives } from "../../src/internal/conformance/kit.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { adjustClock, wasInterrupted, withLoggers } from "../../src/internal/runtime/testing.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { exitOf, testClockLayer } from "../support/major.js"
import { Model } from "./Model.js"

/** A key's first letter is its namespace. */
const KEYS = ["a1", "a2", "a3", "b1", "b2"]

const key = fc.constantFrom(...KEYS)
const pick = fc.nat(20)
const window = fc.constantFrom(0, 0, 20, 40)
const ttl = fc.constantFrom(0, 10, 20, 30, Infinity)
const someKeys = fc.shuffledSubarray(["a1", "a2", "a3"], { minLength: 1 })
const options = fc.record({
  ttl,
  tags: fc.subarray(["x", "y"]),
  staleWhileRevalidate: window,
  staleIfError: window,
  failureTtl: fc.oneof(
    window,
    window.map((millis) => (error) => (error === "no" ? millis : 0))
  ),
  staleIf: fc.constantFrom(
    undefined,
    undefined,
    () => true,
    () => false
  ),
  softTimeout: fc.constantFrom(undefined, 10, 20)
})
const command = (weight, name, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...args) })
const commands = fc.array(
  fc.oneof(
    command(6, "call", key, options),
    command(2, "callMany", someKeys, options),
    command(6, "end", pick, fc.constantFrom(true, true, false)),
    command(2, "interrupt", pick),
    command(3, "set", key, options),
    command(2, "get", key),
    command(2, "advance", fc.constantFrom(10, 20)),
    command(1, "refresh", key, options),
    command(1, "delete", key),
    command(2, "touch", key, ttl),
    command(2, "expire", key),
    command(1, "bypass", key, options),
    command(1, "getMany", someKeys),
    command(1, "setMany", someKeys, options),
    command(1, "deleteMany", someKeys),
    command(1, "tag", fc.constantFrom("x", "y")),
    command(1, "purge", fc.constantFrom("", "a"))
  ),
  { minLength: 30, maxLength: 70 }
)

const resultOf = (exit) => (Exit.isSuccess(exit) ? exit.value : wasInterrupted(exit) ? "interrupted" : "failed")

const play = (make, model, script) =>
  Effect.gen(function* () {
    const store = yield* make
    const spaceOf = (key) => store.namespace(key[0])
    const [computes, callers] = [[], []]
    const compute = (keys) =>
      Effect.gen(function* () {
        const running = { state: "running", keys, gate: yield* Deferred.make() }
        computes.push(running)
        const noteEnd = (exit) => Effect.sync(() => (running.state = wasInterrupted(exit) ? "interrupted" : "ended"))
        yield* Effect.onExit(Deferred.await(running.gate), noteEnd)
        return keys.map((key) => `${key}#${computes.indexOf(running)}`)
      })
    const single = (method, key, options) =>
      spaceOf(key)
        [method](
          key,
          Effect.map(compute([key]), ([value]) => value),
          options
        )
        .pipe(Effect.map(Array.of))
    const fork = (call) => Effect.map(forkChild(call), (fiber) => callers.push(fiber))
    const choose = (items, pick, isOpen) => items.filter(isOpen).at(pick % items.filter(isOpen).length)
    const modelSet = (key, options) => {
      const value = `set ${model.writes}`
      model.invalidate((item) => item.key === key)
      model.write(key, value, options)
      return value
    }

    // Each changes the model, and gives the Effect that does the same to the store.
    const steps = {
      call(key, options) {
        model.call([key], options)
        return fork(single("getOrCompute", key, options))
      },
      callMany(keys, options) {
        model.call(keys, options)
        return fork(spaceOf("a").getOrComputeMany(keys, compute, options))
      },
      refresh(key, options) {
        model.refresh(key, options)
        return fork(single("refresh", key, options))
      },
      end(pick, succeeds) {
        const chosen = choose(model.computes, pick, ({ state }) => state === "running")
        if (!chosen) return Effect.void
        model.end(chosen, succeeds)
        return Deferred.done(computes[model.computes.indexOf(chosen)].gate, succeeds ? Exit.void : Exit.fail("no"))
      },
      interrupt(pick) {
        const chosen = choose(model.callers, pick, ({ result }) => !result)
        if (!chosen) return Effect.void
        model.interrupt(chosen)
        return Fiber.interrupt(callers[model.callers.indexOf(chosen)])
      },
      set: (key, options) => spaceOf(key).set(key, modelSet(key, options), options),
      get(key) {
        model.use(key)
        return Effect.map(spaceOf(key).get(key), (found) => expect(Option.getOrUndefined(found)).toBe(model.peek(key)))
      },
      delete(key) {
        model.invalidate((item) => item.key === key)
        return spaceOf(key).delete(key)
      },
      touch(key, ttl) {
        const wasFresh = model.touch(key, ttl)
        return gives(spaceOf(key).touch(key, ttl), wasFresh)
      },
      expire(key) {
        model.expire(key)
        return spaceOf(key).expire(key)
      },
      bypass(key, options) {
        model.bypass(key, options)
        return fork(Store.bypass(single("getOrCompute", key, options)))
      },
      getMany(keys) {
        for (const key of keys) model.use(key)
        const values = Effect.map(spaceOf("a").getMany(keys), (found) => found.map(Option.getOrUndefined))
        return gives(
          values,
          keys.map((key) => model.peek(key))
        )
      },
      setMany(keys, options) {
        const entries = keys.map((key) => [key, modelSet(key, options)])
        return spaceOf("a").setMany(entries, options)
      },
      deleteMany(keys) {
        model.invalidate((item) => keys.includes(item.key))
        return spaceOf("a").deleteMany(keys)
      },
      tag(tag) {
        model.invalidate((item) => item.tags.includes(tag))
        return store.invalidateTags([tag])
      },
      purge(name) {
        model.invalidate((item) => item.key.startsWith(name))
        return (name ? spaceOf(name) : store).purge
      },
      advance(millis) {
        const step = Effect.suspend(() => {
          model.advance(10)
          return Effect.andThen(adjustClock(10), nextTurn)
        })
        return Effect.replicateEffect(step, millis / 10)
      }
    }

    for (const [name, ...args] of script) {
      const known = computes.length
      yield* steps[name](...args)
      // Nothing here waits for I/O, so every fiber has come to rest within a few turns of the event loop.
      yield* Effect.replicateEffect(nextTurn, 3)
      // A batch can start two computes, one for missing keys and one for stale ones, in either order.
      if (computes[known]?.keys[0] !== model.computes[known]?.keys[0]) computes.push(...computes.splice(known, 1))
      const values = yield* Effect.forEach(KEYS, (key) => Effect.map(spaceOf(key).peek(key), Option.getOrUndefined))
      const infos = yield* Effect.forEach(KEYS, (key) => Effect.map(spaceOf(key).inspect(key), Option.getOrUndefined))
      const summary = ({ state, keys }) => [state, keys]
      expect({
        values,
        infos,
        computes: computes.map(summary),
        results: callers.map((fiber) => exitOf(fiber) && resultOf(exitOf(fiber)))
      }).toEqual({
        values: KEYS.map((key) => model.peek(key)),
        infos: KEYS.map((key) => model.inspect(key)),
        computes: model.computes.map(summary),
        results: model.callers.map(({ result }) => result)
      })
    }
  }).pipe(Effect.scoped, Effect.provide(testClockLayer), (run) => withLoggers(run))

const cleanupInterval = 20

it.concurrent.each([
  ["LRUStore", LRUStore.make({ maxSize: 3, cleanupInterval }), 3, "least recent"],
  ["TTLStore", TTLStore.make({ maxSize: 3, cleanupInterval }), 3, "first to expire"],
  ["TinyLFUStore", TinyLFUStore.make({ maxSize: KEYS.length, cleanupInterval }), Infinity],
  [
    "TieredStore",
    TieredStore.make({ local: LRUStore.layer({ maxSize: 2 }), remote: TTLStore.layer(), localTtl: 15 }),
    Infinity
  ]
])("%s does what the model does, under any interleaving", async (_, make, maxSize, evicts) => {
  const property = fc.asyncProperty(commands, (script) =>
    Effect.runPromise(play(make, new Model(maxSize, evicts), script))
  )
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 20261221),
    numRuns: Number(process.env.RUNS ?? 30),
    endOnFailure: true
  })
})
