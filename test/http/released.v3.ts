/** A server on the released version, behind a cache in the Redis that its argument describes. It reports its port. */
import { createServer } from "node:http"
import { HttpServerResponse } from "@effect/platform"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import * as RedisStore from "effect-cache-store/layers/RedisStore"

const { url, prefix, timeout } = JSON.parse(process.argv[2])
process.on("disconnect", () => process.exit())

await Effect.gen(function* () {
  const cache = yield* HttpCache.make({
    name: "pages",
    ttl: "1 hour",
    store: RedisStore.make({ url, prefix, timeout })
  })
  let renders = 0
  const node = createServer()
  const server = yield* NodeHttpServer.make(() => node, { host: "127.0.0.1", port: 0 })
  yield* server.serve(
    cache(Effect.sync(() => HttpServerResponse.text(`old ${++renders}`, { headers: { vary: "x-a" } })))
  )
  process.send(node.address().port)
  yield* Effect.never
}).pipe(Effect.scoped, Effect.runPromise)
