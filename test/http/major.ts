/** What the HTTP tests need that differs between Effect's majors. This is Effect 3's side. */
import { HttpApp, HttpMiddleware, HttpRouter, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect, Logger, LogLevel, Mailbox, Stream } from "effect"

export { Headers, HttpMiddleware, HttpRouter, HttpServerRequest, HttpServerResponse } from "@effect/platform"

export const { appendPreResponseHandler } = HttpApp
export const withCookie = HttpServerResponse.unsafeSetCookie
export const nodeServices = NodeHttpServer.layerContext
export const makeLatch = Effect.makeLatch()
export const openNow = (latch) => latch.unsafeOpen()

export const withDebugLogs = Logger.withMinimumLogLevel(LogLevel.Debug)
export const xForwardedHeaders = HttpMiddleware.xForwardedHeaders

export const webHandler = (app, middleware) =>
  Effect.map(Effect.runtime(), (runtime) => HttpApp.toWebHandlerRuntime(runtime)(app, middleware))

/** An app of routes, each `{ method, path, handler, prefix, uninterruptible }`. The app does not see a prefix. */
export const routerOf = (...routes) =>
  Effect.succeed(
    routes.reduce((router, { method = "GET", path, handler, prefix, uninterruptible }) => {
      const route = HttpRouter.route(method)(HttpRouter.empty, path, handler, { uninterruptible })
      return prefix === undefined ? HttpRouter.concat(router, route) : HttpRouter.mount(router, prefix, route)
    }, HttpRouter.empty)
  )

/** A stream of text, and the Effects that feed it. */
export const makeFeed = Effect.map(Mailbox.make<string>(), (mailbox) => ({
  offer: (text) => mailbox.offer(text),
  end: mailbox.end,
  stream: Stream.encodeText(Mailbox.toStream(mailbox))
}))

export const echo = (socket) => Effect.flatMap(socket.writer, (write) => socket.run(write))
