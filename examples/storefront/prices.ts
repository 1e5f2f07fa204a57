/** Prices as JSON, and the shop's one write: change the data, then invalidate its tag. */
import { type HttpApp, HttpRouter, HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { Effect } from "effect"
import { Store } from "effect-cache-store"
import { Catalogue } from "./Catalogue.js"
import { Fragments } from "./Fragments.js"
import { PRODUCT_IDS, productPath, productTag } from "./products.js"

const showPrice = (id: string): HttpApp.Default<never, Fragments> =>
  Effect.gen(function* () {
    const { price } = yield* Fragments
    return HttpServerResponse.unsafeJson(yield* price(id), { headers: { "cache-control": "no-store" } })
  })

const raisePrice = (id: string, invalidates: boolean): HttpApp.Default<never, Catalogue | Store.Store> =>
  Effect.gen(function* () {
    const { headers } = yield* HttpServerRequest.HttpServerRequest
    const catalogue = yield* Catalogue
    const store = yield* Store.Store
    yield* catalogue.raisePrice(id)
    if (invalidates) yield* store.invalidateTags([productTag(id)])
    const back = headers.referer?.endsWith(productPath(id)) ? productPath(id) : "/"
    return HttpServerResponse.redirect(back, { status: 303 })
  }).pipe(
    // A visitor who hangs up between the two steps must not leave the old price cached.
    Effect.uninterruptible,
    Effect.catchTag("StoreError", ({ message }) =>
      HttpServerResponse.text(`The price changed, but the old one may still be cached. ${message}`, { status: 503 })
    )
  )

/** Without `invalidates` the write has a bug, for the audit to find. */
export const priceRoutes = (invalidates: boolean): HttpRouter.HttpRouter<never, Catalogue | Fragments | Store.Store> =>
  HttpRouter.fromIterable(
    PRODUCT_IDS.flatMap((id) => [
      HttpRouter.makeRoute("GET", `${productPath(id)}/price`, showPrice(id)),
      HttpRouter.makeRoute("POST", `${productPath(id)}/price`, raisePrice(id, invalidates))
    ])
  )
