/**
 * Response caching for `@effect/platform` servers, as a shared cache under RFC 9111 that is private by default.
 *
 * A hit does not run the app that the cache wraps, so authentication goes outside the cache.
 *
 * @example
 * ```ts
 * import { HttpApp, HttpRouter, HttpServerResponse } from "@effect/platform"
 * import { Effect } from "effect"
 * import { TTLStore } from "effect-cache-store"
 * import * as HttpCache from "effect-cache-store/HttpCache"
 *
 * const router = HttpRouter.empty.pipe(HttpRouter.get("/", HttpServerResponse.text("Hello")))
 *
 * const program = Effect.gen(function* () {
 *   const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute" })
 *   const handler = HttpApp.toWebHandler(cache(router)) // or HttpServer.serve(cache(router))
 *   const visit = Effect.promise(() => handler(new Request("http://localhost/")))
 *   yield* visit
 *   console.log((yield* visit).headers.get("cache-status")) // pages; hit; ttl=60
 * })
 *
 * await program.pipe(Effect.scoped, Effect.provide(TTLStore.layer()), Effect.runPromise)
 * ```
 *
 * @module
 */
import type * as HttpApp from "@effect/platform/HttpApp"
import type * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import {
  findNamespace,
  type StoreContext,
  type StoreFailure,
  type StoreOption,
  type StoreSetupError
} from "./internal/features/findStore.js"
import { invalidateUrl } from "./internal/features/http/invalidation.js"
import { middleware } from "./internal/features/http/middleware.js"
import { decodeSettings, OWNER } from "./internal/features/http/settings.js"
import type { Stats, StoreError } from "./Store.js"

/** A middleware for a route, a router or an API. `Err` is `never` on a memory store. */
export interface HttpCache<Err = StoreError> {
  <E, R>(app: HttpApp.Default<E, R>): HttpApp.Default<E, R>
  /** Removes the responses of a path with its query, such as `/products?page=2`, for every host and variant. */
  readonly invalidate: (url: string) => Effect.Effect<void, Err>
  /** Removes every response of this cache. */
  readonly invalidateAll: Effect.Effect<void, Err>
  /** Each request that is looked up counts as one hit, stale hit or miss. */
  readonly stats: Effect.Effect<Stats>
}

/** The options of {@link make}. */
export interface Options<S extends StoreOption = undefined> {
  /** The namespace, and the cache's name in `Cache-Status`. Caches with equal names share responses. */
  readonly name: string
  /** A store, or an Effect of one. Without it, `Store.Store` is a requirement. */
  readonly store?: S
  /** The lifetime of a response that states none. With zero, only those that state one are stored. */
  readonly ttl: Duration.DurationInput
  /** From 0 to 1: shortens `ttl` by up to this share. A lifetime that a response states is left as it is. */
  readonly jitter?: number | undefined
  /** For this long past its lifetime, a response is served while one render replaces it, unless it says otherwise. */
  readonly staleWhileRevalidate?: Duration.DurationInput | undefined
  /** For this long past its lifetime, a response stands in for a 500, 502, 503 or 504, unless it says otherwise. */
  readonly staleIfError?: Duration.DurationInput | undefined
  /** Request headers to key on, beside those in a response's `Vary`. Naming a credential caches for each holder. */
  readonly vary?: ReadonlyArray<string> | undefined
  /** Request headers that identify a visitor, beside `authorization`, `cookie` and `x-api-key`. */
  readonly credentialHeaders?: ReadonlyArray<string> | undefined
  /** The tags of a request's response, for the store's `invalidateTags`. */
  readonly tags?: ((request: HttpServerRequest.HttpServerRequest) => ReadonlyArray<string>) | undefined
  /** The largest body to store: 1 MiB. */
  readonly maxBodyBytes?: number | undefined
}

/** A cache in the namespace `name` of a store. A bad option is a defect that names it. */
export const make = <S extends StoreOption = undefined>(
  options: Options<S>
): Effect.Effect<HttpCache<StoreFailure<S>>, StoreSetupError<S>, StoreContext<S> | Scope.Scope> =>
  Effect.gen(function* () {
    const store = yield* findNamespace(OWNER, { name: options?.name, store: options?.store })
    const cache: HttpCache = Object.assign(middleware(store, decodeSettings(options)), {
      invalidate: (url: string) => invalidateUrl(store, url),
      invalidateAll: store.purge,
      stats: store.stats
    })
    return cache
  }) as never
