/**
 * Response caching for Effect's HTTP servers, as a shared cache under RFC 9111 that is private by default.
 *
 * A hit does not run the app that the cache wraps, so authentication goes outside the cache.
 *
 * @example
 * ```ts
 * import { Effect, Layer } from "effect"
 * import { HttpRouter, HttpServerResponse } from "effect/http"
 * import { TTLStore } from "effect-cache-store/v4"
 * import * as HttpCache from "effect-cache-store/v4/HttpCache"
 *
 * const Routes = HttpRouter.add("GET", "/", HttpServerResponse.text("Hello"))
 * const Pages = HttpCache.make({ name: "pages", ttl: "1 minute" }).pipe(
 *   Effect.map((cache) => HttpRouter.middleware(cache, { global: true })),
 *   Layer.unwrap
 * )
 * const App = Layer.mergeAll(Routes, Pages).pipe(Layer.provide(TTLStore.layer()))
 *
 * const { handler, dispose } = HttpRouter.toWebHandler(App, { disableLogger: true }) // or HttpRouter.serve(App)
 * await handler(new Request("http://localhost/"))
 * const again = await handler(new Request("http://localhost/"))
 * console.log(again.headers.get("cache-status")) // prints pages; hit; ttl=60
 * await dispose()
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import {
  findNamespace,
  type StoreContext,
  type StoreFailure,
  type StoreOption,
  type StoreSetupError
} from "./internal/features/findStore.js"
import { invalidateUrl } from "./internal/features/http/server/invalidation.js"
import { makeMiddleware } from "./internal/features/http/server/middleware.js"
import { decodeSettings, OWNER } from "./internal/features/http/server/settings.js"
import type { DurationInput } from "./internal/runtime/duration.js"
import type { App, HttpServerRequest } from "./internal/runtime/http.js"
import type { Stats, StoreError } from "./Store.js"

/** A middleware for a route, a router or an API. `Err` is `never` on a memory store. */
export interface HttpCache<Err = StoreError> {
  <E, R>(app: App<E, R>): App<E, R>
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
  readonly ttl: DurationInput
  /** From 0 to 1: shortens `ttl` by up to this share. A lifetime that a response states is left as it is. */
  readonly jitter?: number | undefined
  /** For this long past its lifetime, a response is served while one render replaces it, unless it says otherwise. */
  readonly staleWhileRevalidate?: DurationInput | undefined
  /** For this long past its lifetime, a response stands in for a 500, 502, 503 or 504, unless it says otherwise. */
  readonly staleIfError?: DurationInput | undefined
  /** Request headers to key on, beside those in a response's `Vary`. Naming a credential caches for each holder. */
  readonly vary?: ReadonlyArray<string> | undefined
  /** Request headers that identify a visitor, beside `authorization`, `proxy-authorization`, `cookie`, `x-api-key` and an API's own. */
  readonly credentialHeaders?: ReadonlyArray<string> | undefined
  /** The tags of a request's response, for the store's `invalidateTags`. */
  readonly tags?: ((request: HttpServerRequest) => ReadonlyArray<string>) | undefined
  /** Gives the URL that is used for the key and for invalidation, and that the app sees. It may change its argument. */
  readonly normalizeUrl?: ((url: URL) => URL) | undefined
  /** Cookies that do not make a request private, and that the app does not see. A string is a whole name. */
  readonly ignoreCookies?: ReadonlyArray<string | RegExp> | undefined
  /** Whether a response goes when an entry that its render asked for does: `false`. */
  readonly inherit?: boolean | undefined
  /** The largest body to store: 1 MiB. */
  readonly maxBodyBytes?: number | undefined
}

/** A cache in the namespace `name` of a store. A bad option is a defect that names it. */
export const make = <S extends StoreOption = undefined>(
  options: Options<S>
): Effect.Effect<HttpCache<StoreFailure<S>>, StoreSetupError<S>, StoreContext<S> | Scope.Scope> =>
  Effect.gen(function* () {
    const store = yield* findNamespace(OWNER, { name: options?.name, store: options?.store })
    const settings = decodeSettings(options)
    const cache: HttpCache = Object.assign(yield* makeMiddleware(store, settings), {
      invalidate: (url: string) => invalidateUrl(store, settings, url),
      invalidateAll: store.purge,
      stats: store.stats
    })
    return cache
  }) as never
