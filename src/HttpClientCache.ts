/**
 * Response caching for Effect's `HttpClient`, as a private cache under RFC 9111 in any store.
 *
 * Every request header is in the key by default, so callers with different API keys never share a response.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { FetchHttpClient, HttpClient } from "effect/http"
 * import { TTLStore } from "effect-cache-store/v4"
 * import * as HttpClientCache from "effect-cache-store/v4/HttpClientCache"
 *
 * const program = Effect.gen(function* () {
 *   const cache = yield* HttpClientCache.make({ name: "rates", ttl: "1 minute" })
 *   const client = cache(yield* HttpClient.HttpClient)
 *   yield* client.get("data:,1.08")
 *   const again = yield* client.get("data:,1.08")
 *   console.log(again.headers["cache-status"]) // prints rates; hit; ttl=60
 * })
 *
 * await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide([TTLStore.layer(), FetchHttpClient.layer])))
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
import { invalidateUrl, makeMiddleware } from "./internal/features/http/client/middleware.js"
import { decodeSettings, OWNER } from "./internal/features/http/client/settings.js"
import type { DurationInput } from "./internal/runtime/duration.js"
import type { Client, ClientRequest } from "./internal/runtime/httpClient.js"
import type { Stats, StoreError } from "./Store.js"

/** Gives a client that answers from the cache where it may. `Err` is `never` on a memory store. */
export interface HttpClientCache<Err = StoreError> {
  <E, R>(client: Client<E, R>): Client<E, R>
  /** Removes the responses of a whole URL with its query, for every caller and variant. */
  readonly invalidate: (url: string | URL) => Effect.Effect<void, Err>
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
  /** The lifetime of a response that states none. Without it, one is guessed from `Last-Modified`. */
  readonly ttl?: DurationInput | undefined
  /** For this long past its lifetime, a response is served while one request replaces it, unless it says otherwise. */
  readonly staleWhileRevalidate?: DurationInput | undefined
  /** For this long past its lifetime, a response stands in for no answer or a 500, 502, 503 or 504, unless it says otherwise. */
  readonly staleIfError?: DurationInput | undefined
  /**
   * Which request headers are in the key. With `"headers"`, the default, all but conditions, `Cache-Control` and those
   * that trace a request. With `"vary"`, only credentials and those that the response's `Vary` names.
   */
  readonly keyBy?: "headers" | "vary" | undefined
  /** Request headers that are always in the key, beside `authorization`, `proxy-authorization`, `cookie` and `x-api-key`. */
  readonly credentialHeaders?: ReadonlyArray<string> | undefined
  /** The tags of a request's response, for the store's `invalidateTags`. */
  readonly tags?: ((request: ClientRequest) => ReadonlyArray<string>) | undefined
  /** The largest body to store: 1 MiB. A larger one streams through. */
  readonly maxBodyBytes?: number | undefined
}

/** A cache in the namespace `name` of a store. A bad option is a defect that names it. */
export const make = <S extends StoreOption = undefined>(
  options: Options<S>
): Effect.Effect<HttpClientCache<StoreFailure<S>>, StoreSetupError<S>, StoreContext<S> | Scope.Scope> =>
  Effect.gen(function* () {
    const store = yield* findNamespace(OWNER, { name: options?.name, store: options?.store })
    const cache: HttpClientCache = Object.assign(makeMiddleware(store, decodeSettings(options)), {
      invalidate: (url: string | URL) => invalidateUrl(store, url),
      invalidateAll: store.purge,
      stats: store.stats
    })
    return cache
  }) as never
