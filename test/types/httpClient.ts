import type { HttpClient } from "@effect/platform"
import type { Effect, Scope } from "effect"
import { LRUStore, type Store } from "effect-cache-store"
import * as HttpClientCache from "effect-cache-store/HttpClientCache"
import { expectTypeOf } from "vitest"

type Signed = HttpClient.HttpClient.With<"no token", "Tokens">
declare const plain: HttpClient.HttpClient
declare const signed: Signed
declare const cache: HttpClientCache.HttpClientCache

// Without `store`, the program's store is a requirement.
expectTypeOf(HttpClientCache.make({ name: "api", tags: (request) => [request.url] })).toEqualTypeOf<
  Effect.Effect<HttpClientCache.HttpClientCache<Store.StoreError>, never, Store.Store | Scope.Scope>
>()

// A memory store needs only a Scope, and cannot fail.
expectTypeOf(HttpClientCache.make({ name: "api", store: LRUStore.make({ maxSize: 10 }) })).toEqualTypeOf<
  Effect.Effect<HttpClientCache.HttpClientCache<never>, never, Scope.Scope>
>()

// A client keeps its errors and requirements.
expectTypeOf(cache(signed)).toEqualTypeOf<Signed>()
expectTypeOf(plain.pipe(cache)).toExtend<HttpClient.HttpClient>()

// @ts-expect-error: keyBy has two values
HttpClientCache.make({ name: "api", keyBy: "url" })
