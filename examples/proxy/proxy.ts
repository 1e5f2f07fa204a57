/** A caching reverse proxy. With `ttl: 0` it stores only the responses that state a lifetime. */
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect, type Scope } from "effect"
import { LRUStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { forwardTo } from "./forward.js"

const HOST = "127.0.0.1"

/** Listens on loopback until the Scope closes, and gives its own URL. */
export const startProxy = (origin: URL, port: number): Effect.Effect<string, unknown, Scope.Scope> =>
  Effect.gen(function* () {
    const cache = yield* HttpCache.make({
      name: "proxy",
      ttl: 0,
      store: LRUStore.make({ maxBytes: 256 * 1024 * 1024 })
    })
    const node = createServer()
    const server = yield* NodeHttpServer.make(() => node, { host: HOST, port })
    yield* server.serve(cache(forwardTo(origin)))
    return `http://${HOST}:${(node.address() as AddressInfo).port}`
  })
