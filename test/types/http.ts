import { HttpApiBuilder, type HttpApp, HttpRouter, HttpServer, HttpServerResponse } from "@effect/platform"
import type { Effect, Layer, Scope } from "effect"
import { LRUStore, type Store } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expectTypeOf } from "vitest"

interface Database {
  readonly _tag: "Database"
}
interface Broken {
  readonly _tag: "Broken"
}
declare const app: HttpApp.Default<Broken, Database>
declare const cache: HttpCache.HttpCache

// Without `store`, the program's store is a requirement.
const fromLayer = HttpCache.make({ name: "pages", ttl: "1 minute", tags: (request) => [request.url] })
expectTypeOf(fromLayer).toEqualTypeOf<
  Effect.Effect<HttpCache.HttpCache<Store.StoreError>, never, Store.Store | Scope.Scope>
>()

// A memory store needs only a Scope, and cannot fail.
const inMemory = HttpCache.make({ name: "pages", ttl: 0, store: LRUStore.make({ maxSize: 10 }) })
expectTypeOf(inMemory).toEqualTypeOf<Effect.Effect<HttpCache.HttpCache<never>, never, Scope.Scope>>()

// An app keeps its errors and requirements.
expectTypeOf(cache(app)).toEqualTypeOf<HttpApp.Default<Broken, Database>>()
expectTypeOf(cache.invalidate("/")).toEqualTypeOf<Effect.Effect<void, Store.StoreError>>()

// It fits a server, a router's routes and an API.
const router = HttpRouter.empty.pipe(HttpRouter.get("/", cache(HttpServerResponse.text(""))), HttpRouter.use(cache))
expectTypeOf(HttpServer.serve(cache(router))).toEqualTypeOf<Layer.Layer<never, never, HttpServer.HttpServer>>()
expectTypeOf(HttpApiBuilder.middleware(fromLayer)).toEqualTypeOf<Layer.Layer<never, never, Store.Store>>()

// @ts-expect-error: ttl is required
HttpCache.make({ name: "pages" })
// @ts-expect-error: vary is a list
HttpCache.make({ name: "pages", ttl: 0, vary: "accept" })
