/** The shop as a running server, over whatever store and catalogue it is given. */
import { createServer } from "node:http"
import { fileURLToPath } from "node:url"
import { HttpRouter, HttpServer, type HttpServerError, HttpServerResponse } from "@effect/platform"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, type Scope } from "effect"
import { Store } from "effect-cache-store"
import type { Catalogue } from "./Catalogue.js"
import type { ShopFlags } from "./command.js"
import { Fragments } from "./Fragments.js"
import { makePages } from "./pages.js"
import { priceRoutes } from "./prices.js"
import { PRODUCT_IDS, productTag } from "./products.js"
import { visitorRoutes } from "./visitors.js"

export interface ShopOptions extends ShopFlags {
  readonly storeName: string
  /** 0 for any free one. */
  readonly port: number
}

const asset = (name: string) =>
  HttpServerResponse.file(fileURLToPath(new URL(`assets/${name}`, import.meta.url)), {
    headers: { "cache-control": "no-cache" }
  })

const warm: Effect.Effect<void, Store.StoreError, Fragments | Store.Store> = Effect.gen(function* () {
  const store = yield* Store.Store
  const { header, card } = yield* Fragments
  // Prices start over with the process, whereas a store may still hold those of the last run.
  yield* store.invalidateTags(PRODUCT_IDS.map(productTag))
  const [, failures] = yield* Effect.all([header(), card.warm(PRODUCT_IDS, { concurrency: 4 })], { concurrency: 2 })
  for (const { input, cause } of failures) yield* Effect.logWarning(`Could not warm the card of ${input}`, cause)
})

/** Warms the cache, and serves on loopback until the Scope closes. Yields the shop's URL. */
export const openShop = ({
  storeName,
  port,
  httpCache,
  forgetsToInvalidate
}: ShopOptions): Effect.Effect<
  string,
  Store.StoreError | HttpServerError.ServeError,
  Catalogue | Fragments | Store.Store | Scope.Scope
> =>
  Effect.gen(function* () {
    const { header, card, panel } = yield* Fragments
    const pages = yield* makePages(httpCache)
    const stats = Effect.all({ pages: pages.stats, header: header.stats, cards: card.stats, panels: panel.stats })
    const showStats = Effect.flatMap(stats, (caches) =>
      HttpServerResponse.json({ store: storeName, caches }, { headers: { "cache-control": "no-store" } })
    )
    const app = HttpRouter.concatAll(pages.routes, visitorRoutes, priceRoutes(!forgetsToInvalidate)).pipe(
      HttpRouter.get("/stats", showStats),
      HttpRouter.get("/assets/shop.css", asset("shop.css")),
      HttpRouter.get("/assets/shop.js", asset("shop.js")),
      Effect.catchTag("RouteNotFound", () => HttpServerResponse.text("There is no such page.", { status: 404 }))
    )

    yield* warm
    const server = yield* HttpServer.serve(app).pipe(
      Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port })),
      Layer.build
    )
    return yield* Effect.provide(HttpServer.addressFormattedWith(Effect.succeed), server)
  })
