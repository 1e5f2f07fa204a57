/** A server's CPU time for a hit, against that for a handler which returns a constant response. */
import { fork } from "node:child_process"
import { once } from "node:events"
import { createServer } from "node:http"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect } from "effect"
import { LRUStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { median, report, suite } from "../measure.js"

const { HttpServerResponse } = await import(process.env.EFFECT_MAJOR === "4" ? "effect/http" : "@effect/platform")

const ROUNDS = 101
const WARM_UP_ROUNDS = 30
const REQUESTS_PER_ROUND = 300
const PAGE = "<p>Tea</p>".repeat(400)
const BROWSER = {
  host: "shop.test",
  "user-agent": "Mozilla/5.0 (X11; Linux x86_64)",
  accept: "text/html",
  "accept-encoding": "gzip, br",
  "accept-language": "en"
}

const page = (headers) => Effect.succeed(HttpServerResponse.text(PAGE, { contentType: "text/html", headers }))

const serve = (app) =>
  Effect.gen(function* () {
    const node = createServer({ keepAliveTimeout: 600_000 })
    const server = yield* NodeHttpServer.make(() => node, { host: "127.0.0.1", port: 0 })
    yield* server.serve(app)
    yield* Effect.addFinalizer(() => Effect.sync(() => node.closeAllConnections()))
    return node.address().port
  })

await suite(function* () {
  // The clients are in another process, so that their work is not counted.
  const clients = yield* Effect.acquireRelease(
    Effect.sync(() => fork(new URL("../httpClients.js", import.meta.url), { execArgv: [] })),
    (child) => Effect.sync(() => child.kill())
  )
  const nanosPerRequest = (load, count) =>
    Effect.promise(async () => {
      const before = process.cpuUsage()
      clients.send({ ...load, count })
      await once(clients, "message")
      const { user, system } = process.cpuUsage(before)
      return ((user + system) * 1000) / count
    })

  const cache = yield* HttpCache.make({ name: "pages", ttl: "1 hour", store: LRUStore.make({ maxSize: 1000 }) })
  const varying = { port: yield* serve(cache(page({ vary: "accept-language" }))), path: "/varying", headers: BROWSER }
  yield* nanosPerRequest(varying, 1)
  const loads = {
    constant: { port: yield* serve(page()), path: "/plain", headers: BROWSER },
    "a hit": { port: yield* serve(cache(page())), path: "/plain", headers: BROWSER },
    "a hit on a second variant": { ...varying, headers: { ...BROWSER, "accept-language": "fr" } }
  }

  const samples = Object.fromEntries(Object.keys(loads).map((name) => [name, []]))
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const [name, load] of Object.entries(loads)) {
      const nanos = yield* nanosPerRequest(load, REQUESTS_PER_ROUND)
      if (round >= 0) samples[name].push(nanos)
    }
  }
  const { computes } = yield* cache.stats
  if (computes !== 3) throw new Error(`three pages were rendered ${computes} times, so not all requests were hits`)

  const { constant, ...ours } = samples
  for (const [work, times] of Object.entries(ours)) {
    const row = { ours: median(times), peer: "a constant response", theirs: median(constant), unit: "ns" }
    report({ work: `CPU time for ${work}`, ...row })
  }
})
