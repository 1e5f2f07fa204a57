/** Values of many megabytes, on every kind of server. */
import { Effect } from "effect"
import { expect, inject, vi } from "vitest"
import { gives, TTL, unreachable, until } from "../../src/internal/conformance/kit.js"
import { cachingResumes, live, read, started } from "./support/effects.js"
import { LINKED, throughLinks } from "./support/links.js"
import { startCluster, startMemcached, startRedis } from "./support/processes.js"
import { startProxy, startSlowProxy } from "./support/proxy.js"
import { open, uniquePrefix } from "./support/stores.js"

const MEGABYTE = 2 ** 20
const LARGE = "\r\n".repeat(8 * MEGABYTE)

const roomyServers = Effect.map(
  started(() => startMemcached("-I", "32m", "-m", 256)),
  (memcached) => ({ ...inject("servers"), memcached: [memcached] })
)

live("a value that takes many timeouts to send is stored, and the reads behind it are hits", function* () {
  // The timeout is short, and other files keep the shared Redis servers busy.
  const [redis, { nodes: cluster }] = yield* Effect.all([started(startRedis), started(startCluster)])
  const servers = { ...(yield* roomyServers), redis, cluster }
  const sendSlowly = (kind) =>
    Effect.gen(function* () {
      const description = yield* throughLinks(kind, servers, (port) => startSlowProxy(port, 4 * MEGABYTE))
      // The hash tag puts both keys on one node of the cluster.
      const store = yield* open({ ...description, prefix: `{${uniquePrefix()}}`, timeout: 700 })
      yield* Effect.all([cachingResumes(store), until("it is set", Effect.isSuccess(store.set("other", 1, TTL)))])
      const hit = gives(store.getOrCompute("other", unreachable, TTL), 1)
      yield* Effect.raceFirst(store.set("large", LARGE, TTL), Effect.forever(Effect.delay(hit, 50)))
      yield* store.delete("large")
    })
  yield* Effect.forEach(LINKED, sendSlowly, { concurrency: "unbounded" })
})

for (const kind of LINKED) {
  live(`the bytes that are copied to read a value from ${kind} are in proportion to it`, function* () {
    const description = yield* throughLinks(kind, yield* roomyServers, startProxy)
    const store = yield* open({ ...description, prefix: uniquePrefix(), timeout: "20 seconds" })
    yield* store.set("k", LARGE, TTL)
    const spies = [vi.spyOn(Buffer, "concat"), vi.spyOn(Buffer.prototype, "copy")]
    const found = yield* read(store)
    const copied = spies
      .flatMap(({ mock }) => mock.results)
      .reduce((sum, { value }) => sum + (value.length ?? value), 0)
    for (const spy of spies) spy.mockRestore()
    expect(found === LARGE).toBe(true)
    expect(copied / LARGE.length).toBeLessThan(8)
    yield* store.delete("k")
  })
}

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
