/** `HttpCache`'s operations, in the form of `operations.js`. */
import { Effect } from "effect"
import * as HttpCache from "effect-cache-store/HttpCache"
import { tsImport } from "tsx/esm/api"

const { HttpServerResponse, webHandler } = await tsImport("../../test/http/major.ts", import.meta.url)

const urlOf = (key) => `http://shop.example/${key}`

const serve = (store, prepare, timed) =>
  Effect.gen(function* () {
    const cache = yield* HttpCache.make({ name: "pages", ttl: "1 hour", store })
    const handler = yield* webHandler(cache(Effect.succeed(HttpServerResponse.text("page"))))
    const visit = (key) => Effect.promise(async () => (await handler(new Request(urlOf(key)))).text())
    yield* Effect.forEach(prepare, visit, { concurrency: 32 })
    return timed(cache, visit)
  })

export const HTTP = {
  "HttpCache, misses at once": [
    300,
    (store, keys) => serve(store, [], (_, visit) => Effect.forEach(keys, visit, { concurrency: "unbounded" }))
  ],
  "HttpCache, hits": [300, (store, keys) => serve(store, keys, (_, visit) => Effect.forEach(keys, visit))],
  "HttpCache, invalidate": [
    300,
    (store, keys) => serve(store, keys, (cache) => Effect.forEach(keys, (key) => cache.invalidate(urlOf(key))))
  ],
  "HttpCache, invalidateAll": [
    300,
    (store, keys) => serve(store, keys, (cache) => Effect.andThen(cache.invalidateAll, cache.stats))
  ]
}
