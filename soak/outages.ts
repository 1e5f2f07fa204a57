/** How long a killed lease holder is waited for, and what callers cost while their server is frozen. */
import assert from "node:assert/strict"
import { Effect } from "effect"
import { requirePrograms } from "../scripts/system-packages.js"
import { startMember } from "../test/servers/support/fleet.js"
import { waitFor } from "../test/servers/support/processes.js"
import { quietly } from "../test/servers/support/quietly.js"
import { open, SERVERS } from "../test/servers/support/stores.js"

const LEASE_MILLIS = 3000
const CALLS = 50_000
const MAX_GROWTH_MEGABYTES = 10

const megabytes = () => {
  globalThis.gc()
  return process.memoryUsage().heapUsed / 2 ** 20
}

requirePrograms("redis-server", "memcached")
for (const [name, [start, describe]] of Object.entries(SERVERS)) {
  const server = await start()
  const description = { ...describe(server), leaseTtl: LEASE_MILLIS }
  const holder = await startMember(description)
  void holder.call("ask", "k", "1 hour")
  await waitFor("it computes", () => holder.computing.length > 0)
  await holder.kill()

  await Effect.gen(function* () {
    const killedAt = performance.now()
    const store = (yield* open(description)).namespace("fleet")
    yield* store.getOrCompute("k", Effect.void, "1 hour")
    const takeover = Math.round(performance.now() - killedAt)

    const before = megabytes()
    server.freeze()
    const call = (key) => store.getOrCompute(key, Effect.void, "1 hour")
    yield* Effect.forEach(Array(CALLS).keys(), call, { concurrency: 64, discard: true })
    const growth = megabytes() - before
    console.log(
      `${name}: a ${LEASE_MILLIS} ms lease taken over in ${takeover} ms; ${CALLS} calls while frozen grew the heap by ${growth.toFixed(1)} MiB`
    )
    assert.ok(takeover < 2 * LEASE_MILLIS && growth < MAX_GROWTH_MEGABYTES)
  }).pipe(Effect.scoped, quietly, Effect.runPromise)
  await server.stop()
}
