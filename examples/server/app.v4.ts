/** A small shop on Effect 4: a cached query, under cached pages that go when the query's entries do. */
import { Effect, Layer, Schema } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import { Cached, LRUStore } from "effect-cache-store/v4"
import * as HttpCache from "effect-cache-store/v4/HttpCache"

const PriceChange = Schema.Struct({ price: Schema.Finite.check(Schema.isGreaterThan(0)) })
const Params = Schema.Struct({ name: Schema.String })

const notFound = HttpServerResponse.text("No such product", { status: 404 })

const Routes = HttpRouter.use(
  Effect.fnUntraced(function* (router) {
    // Stands for a database.
    const prices = new Map([
      ["tea", 3],
      ["coffee", 4]
    ])
    const query = (name: string) =>
      Effect.delay(
        Effect.sync(() => prices.get(name) ?? null),
        "100 millis"
      )
    const priceOf = yield* Cached.perKey(query, { name: "prices", ttl: "1 hour" })

    yield* router.add(
      "GET",
      "/products",
      Effect.gen(function* () {
        const lookUp = (name: string) => Effect.map(priceOf(name), (price) => ({ name, price }))
        return HttpServerResponse.jsonUnsafe(yield* Effect.forEach([...prices.keys()], lookUp, { concurrency: 8 }))
      })
    )
    yield* router.add(
      "GET",
      "/products/:name",
      Effect.gen(function* () {
        const { name } = yield* HttpRouter.schemaPathParams(Params)
        const price = yield* priceOf(name)
        return price === null ? notFound : HttpServerResponse.jsonUnsafe({ name, price })
      })
    )
    yield* router.add(
      "PUT",
      "/products/:name",
      Effect.gen(function* () {
        const { name } = yield* HttpRouter.schemaPathParams(Params)
        const { price } = yield* HttpServerRequest.schemaBodyJson(PriceChange)
        if (!prices.has(name)) return notFound
        prices.set(name, price)
        // The list goes too, since it inherits from this entry.
        yield* priceOf.invalidate(name)
        return HttpServerResponse.empty()
      })
    )
  })
)

const Pages = HttpCache.make({ name: "pages", ttl: "10 minutes", inherit: true }).pipe(
  Effect.map((cache) => HttpRouter.middleware(cache, { global: true })),
  Layer.unwrap
)

export const App = Layer.mergeAll(Routes, Pages).pipe(Layer.provide(LRUStore.layer({ maxSize: 10_000 })))
