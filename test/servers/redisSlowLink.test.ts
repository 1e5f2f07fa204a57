import { Effect } from "effect"
import { expect, inject } from "vitest"
import { gives, TTL, unreachable } from "../../src/internal/conformance/kit.js"
import { cachingResumes, live, started } from "./support/effects.js"
import { startRedis } from "./support/processes.js"
import { startSlowProxy } from "./support/proxy.js"
import { open, uniquePrefix } from "./support/stores.js"

const MEGABYTE = 2 ** 20

live("a value that takes many timeouts to send is stored, and the reads behind it are hits", function* () {
  const link = yield* started(() => startSlowProxy(inject("servers").redis.port, 10 * MEGABYTE))
  const store = yield* open({ url: link.url, prefix: uniquePrefix(), timeout: 500 })
  yield* Effect.all([cachingResumes(store), store.set("other", 1, TTL)])
  const hits = Effect.forever(Effect.andThen(gives(store.getOrCompute("other", unreachable, TTL), 1), Effect.sleep(20)))
  yield* Effect.raceFirst(store.set("large", "x".repeat(32 * MEGABYTE), TTL), hits)
  yield* store.delete("large")
})

live("a large value that a frozen server does not take times out", function* () {
  const server = yield* started(startRedis)
  const store = yield* open({ url: server.url, timeout: 100 })
  const compute = Effect.sync(() => {
    server.freeze()
    return "x".repeat(MEGABYTE - 1000)
  })
  yield* cachingResumes(store)
  const { storeErrors } = yield* store.stats
  yield* store.getOrCompute("large", compute, TTL)
  expect((yield* store.stats).storeErrors).toBeGreaterThan(storeErrors)
})
