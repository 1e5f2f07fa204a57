/** The CPU time of a hit in `HttpClientCache`, against one in undici's cache. Both are called through Effect's client. */
import { once } from "node:events"
import { createServer } from "node:http"
import { createRequire } from "node:module"
import { join } from "node:path"
import { NodeHttpClient } from "@effect/platform-node"
import { Context, Effect, Layer } from "effect"
import { LRUStore } from "effect-cache-store"
import * as HttpClientCache from "effect-cache-store/HttpClientCache"
import { raceCpu } from "../cpu.js"

import { inEffect, report, suite } from "../measure.js"

const { HttpClient } = await import(process.env.EFFECT_MAJOR === "4" ? "effect/http" : "@effect/platform")
// The project's own undici. The one that Effect 4 brings needs a later Node.
const { Agent, interceptors } = createRequire(join(process.env.PROJECT_ROOT, "package.json"))("undici")

const CALLS = 50
const WARM_UP_CALLS = 1500
const HEADERS = { accept: "application/json", authorization: "Bearer 0123456789abcdef" }
const rows = (count) => JSON.stringify(Array.from({ length: count }, (_, id) => ({ id, name: "Sencha", price: 3 })))
const BODIES = { "1 kB": rows(28), "100 kB": rows(2700) }

await suite(function* () {
  let calls = 0
  // Hits never yield to timers, so a client would not notice that an idle connection had been closed.
  const origin = createServer({ keepAliveTimeout: 600_000 }, ({ url }, response) => {
    calls++
    response.setHeader("cache-control", "public, max-age=3600").end(BODIES[decodeURI(url.slice(1))])
  })
  yield* Effect.promise(() => once(origin.listen(0, "127.0.0.1"), "listening"))
  yield* Effect.addFinalizer(() => Effect.sync(() => origin.close().closeAllConnections()))

  const clientOn = (dispatcher) =>
    (NodeHttpClient.layerUndiciNoDispatcher ?? NodeHttpClient.layerUndiciWithoutDispatcher).pipe(
      Layer.provide(Layer.succeed(NodeHttpClient.Dispatcher, dispatcher)),
      Layer.build,
      Effect.map(Context.get(HttpClient.HttpClient))
    )
  const cache = yield* HttpClientCache.make({ name: "api", store: LRUStore.make({ maxSize: 1000 }) })
  const clients = {
    ours: cache(yield* clientOn(new Agent())),
    theirs: yield* clientOn(new Agent().compose(interceptors.cache({ type: "private" })))
  }

  for (const size of Object.keys(BODIES)) {
    const url = `http://127.0.0.1:${origin.address().port}/${size}`
    const subjects = {}
    for (const [name, client] of Object.entries(clients)) {
      const call = () => Effect.flatMap(client.get(url, { headers: HEADERS }), ({ json }) => json)
      yield* Effect.promise(inEffect(WARM_UP_CALLS, call))
      subjects[name] = inEffect(CALLS, call)
    }
    const before = calls
    const nanos = yield* Effect.promise(() => raceCpu(CALLS, subjects))
    if (calls !== before) throw new Error(`the origin was called ${calls - before} times, so not all calls were hits`)
    report({ work: `CPU time for a hit of ${size}, read as JSON`, ...nanos, peer: "undici's cache", unit: "ns" })
  }
})
