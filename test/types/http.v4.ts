import { Effect, Layer, type Scope } from "effect"
import { HttpRouter, HttpServer, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { HttpApiMiddleware } from "effect/http-api"
import { LRUStore, type Store } from "effect-cache-store/v4"
import * as HttpCache from "effect-cache-store/v4/HttpCache"
import { expectTypeOf } from "vitest"

interface Database {
  readonly _tag: "Database"
}
interface Broken {
  readonly _tag: "Broken"
}
type App = Effect.Effect<HttpServerResponse.HttpServerResponse, Broken, Database | HttpServerRequest.HttpServerRequest>
declare const app: App
declare const cache: HttpCache.HttpCache

// Without `store`, the program's store is a requirement.
const fromLayer = HttpCache.make({ name: "pages", ttl: { minutes: 1 }, tags: (request) => [request.url] })
expectTypeOf(fromLayer).toEqualTypeOf<
  Effect.Effect<HttpCache.HttpCache<Store.StoreError>, never, Store.Store | Scope.Scope>
>()

// A memory store needs only a Scope, and cannot fail.
const inMemory = HttpCache.make({ name: "pages", ttl: 0, store: LRUStore.make({ maxSize: 10 }) })
expectTypeOf(inMemory).toEqualTypeOf<Effect.Effect<HttpCache.HttpCache<never>, never, Scope.Scope>>()

// An app keeps its errors and requirements.
expectTypeOf(cache(app)).toEqualTypeOf<App>()

// It fits a server, a route, a router and an API.
const page = cache(Effect.succeed(HttpServerResponse.text("")))
expectTypeOf(HttpServer.serve(page)).toEqualTypeOf<Layer.Layer<never, never, HttpServer.HttpServer>>()
const global = Layer.unwrap(Effect.map(fromLayer, (cache) => HttpRouter.middleware(cache, { global: true })))
const routes = Layer.mergeAll(HttpRouter.add("GET", "/", page), global)
expectTypeOf(HttpRouter.serve(routes)).toEqualTypeOf<Layer.Layer<never, never, HttpServer.HttpServer | Store.Store>>()
class Pages extends HttpApiMiddleware.Service<Pages>()("Pages") {}
expectTypeOf(Layer.effect(Pages, fromLayer)).toEqualTypeOf<Layer.Layer<Pages, never, Store.Store>>()

// @ts-expect-error: ttl is required
HttpCache.make({ name: "pages" })
// @ts-expect-error: normalizeUrl gives a URL
HttpCache.make({ name: "pages", ttl: 0, normalizeUrl: (url) => url.href })
