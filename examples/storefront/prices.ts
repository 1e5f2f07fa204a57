/** The shop's one write: change the data, then invalidate its tag. */
import { type HttpApp, HttpRouter, HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { Effect } from "effect"
import { Store } from "effect-cache-store"
import { Catalogue } from "./Catalogue.js"
import { PRODUCT_IDS, productPath, productTag } from "./products.js"

const raisePrice = (id: string): HttpApp.Default<never, Catalogue | Store.Store> =>
  Effect.gen(function* () {
    const { headers } = yield* HttpServerRequest.HttpServerRequest
    const catalogue = yield* Catalogue
    const store = yield* Store.Store
    yield* catalogue.raisePrice(id)
    yield* store.invalidateTags([productTag(id)])
    const back = headers.referer?.endsWith(productPath(id)) ? productPath(id) : "/"
    return HttpServerResponse.redirect(back, { status: 303 })
  }).pipe(
    // A visitor who hangs up between the two steps must not leave the old price cached.
    Effect.uninterruptible,
    Effect.catchTag("StoreError", ({ message }) =>
      HttpServerResponse.text(`The price changed, but the old one may still be cached. ${message}`, { status: 503 })
    )
  )

export const priceRoutes: HttpRouter.HttpRouter<never, Catalogue | Store.Store> = HttpRouter.fromIterable(
  PRODUCT_IDS.map((id) => HttpRouter.makeRoute("POST", `${productPath(id)}/price`, raisePrice(id)))
)
