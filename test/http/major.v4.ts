/** What the HTTP tests need that differs between Effect's majors. This is Effect 4's side. */
import { NodeHttpServer } from "@effect/platform-node"
import { Effect, Latch, Queue, References, Stream } from "effect"
import { HttpEffect, HttpMiddleware, HttpRouter, HttpServerResponse } from "effect/http"

export { Headers, HttpMiddleware, HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"

export const { appendPreResponseHandler } = HttpEffect
export const withCookie = HttpServerResponse.setCookieUnsafe
export const nodeServices = NodeHttpServer.layerHttpServices
export const makeLatch = Latch.make()
export const openNow = (latch) => latch.openUnsafe()

export const withDebugLogs = Effect.provideService(References.MinimumLogLevel, "Debug")
export const xForwardedHeaders = HttpMiddleware.xForwardedHeaders({ trustedProxies: () => true })

export const webHandler = (app, middleware) =>
  Effect.map(Effect.context(), (context) => HttpEffect.toWebHandlerWith(context)(app, middleware))

/** An app of routes, each `{ method, path, handler, prefix, uninterruptible }`. The app does not see a prefix. */
export const routerOf = (...routes) =>
  Effect.gen(function* () {
    const router = yield* HttpRouter.make
    for (const { method = "GET", path, handler, prefix, uninterruptible } of routes) {
      yield* (prefix === undefined ? router : router.prefixed(prefix)).add(method, path, handler, { uninterruptible })
    }
    return router.asHttpEffect()
  })

/** A stream of text, and the Effects that feed it. */
export const makeFeed = Effect.map(Queue.make<string>(), (queue) => ({
  offer: (text) => Queue.offer(queue, text),
  end: Queue.end(queue),
  stream: Stream.encodeText(Stream.fromQueue(queue))
}))

export const echo = (socket) =>
  Effect.gen(function* () {
    const [{ pull }, writer] = [yield* socket.reader, yield* socket.writer]
    yield* Effect.forever(Effect.flatMap(pull, (chunks) => writer.writeAll(chunks)))
  })
