/** A test's fake timers are dropped when the real ones come back, and must not take a store with them. */
import { Effect, Exit, Scope } from "effect"
import { afterEach, expect, test, vi } from "vitest"
import { provideScope } from "../../src/internal/runtime/effect.js"

afterEach(() => void vi.useRealTimers())

const FAKED = ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "setImmediate", "clearImmediate"]

test.each(["before", "under"])("calls answer after fake timers, if the package was loaded %s them", async (when) => {
  vi.resetModules()
  if (when === "under") vi.useFakeTimers({ toFake: FAKED })
  const { Cached, TTLStore } = await import("effect-cache-store")
  const { mapStore } = await import("../support/backends.js")
  const scope = Effect.runSync(Scope.make())
  const make = (store) => Cached.batched(Effect.succeed, { name: "f", ttl: "1 hour", store })
  const functions = Effect.runSync(provideScope(Effect.all([make(TTLStore.make()), make(mapStore())]), scope))
  const callAll = (key) => Promise.all(functions.map((cached) => Effect.runPromise(cached(key))))

  if (when === "before") vi.useFakeTimers({ toFake: FAKED })
  const early = callAll(1)
  vi.useRealTimers()
  expect([await callAll(2), await early]).toEqual([
    [2, 2],
    [1, 1]
  ])
  await Effect.runPromise(Scope.close(scope, Exit.void))
})

test("a backend's deadlines still pass after its first call was made under fake timers", async () => {
  const { Store } = await import("effect-cache-store")
  const silent = () => Effect.never
  const backend = { holds: "text", get: silent, set: silent, delete: silent, timeout: 10 }
  const scope = Effect.runSync(Scope.make())
  const store = Effect.runSync(provideScope(Store.fromBackend(backend), scope))
  const write = (key) => Effect.runPromise(Effect.flip(store.delete(key)))
  vi.useFakeTimers({ toFake: FAKED })
  const early = write(1)
  vi.useRealTimers()
  expect([(await write(2)).reason, (await early).reason]).toEqual(["Timeout", "Timeout"])
  await Effect.runPromise(Scope.close(scope, Exit.void))
})
