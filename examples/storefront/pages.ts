/** The public pages: the same for everyone, so whole responses are cached. */
import { type HttpApp, HttpRouter, type HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { Effect, type Scope } from "effect"
import type { Store } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { Fragments } from "./Fragments.js"
import { labelHeader, labelled, labelPage } from "./labels.js"
import { PRODUCT_IDS, PRODUCTS, productPath, productTag } from "./products.js"
import * as views from "./views.js"

export interface Pages {
  readonly routes: HttpRouter.HttpRouter<never, Fragments>
  /** Of the page cache, if it is on. */
  readonly stats: Effect.Effect<Store.Stats | undefined>
}

const page = (title: string, ids: ReadonlyArray<string>): HttpApp.Default<never, Fragments> =>
  Effect.gen(function* () {
    const { header, card } = yield* Fragments
    const [top, ...cards] = yield* Effect.all(
      [labelled("header", header()), ...ids.map((id) => labelled(id, card(id)))],
      { concurrency: "unbounded" }
    )
    return HttpServerResponse.text(views.page(title, top, cards).markup, {
      contentType: "text/html; charset=utf-8",
      // Without `public`, a visitor who has a cookie would never be given the shared copy.
      headers: { "cache-control": "public", ...labelHeader([top, ...cards]) }
    })
  })

/** The router accepts other spellings of a product's path. Those get every tag: too many costs only a render. */
const pageTags = ({ url }: HttpServerRequest.HttpServerRequest): ReadonlyArray<string> => {
  const shown = PRODUCT_IDS.find((id) => productPath(id) === url.split("?")[0])
  return (shown === undefined ? PRODUCT_IDS : [shown]).map(productTag)
}

export const makePages = (httpCache: boolean): Effect.Effect<Pages, never, Store.Store | Scope.Scope> =>
  Effect.gen(function* () {
    const cache = httpCache ? yield* HttpCache.make({ name: "pages", ttl: "10 seconds", tags: pageTags }) : undefined
    const route = (path: `/${string}`, app: HttpApp.Default<never, Fragments>) =>
      HttpRouter.makeRoute("GET", path, labelPage(cache === undefined ? app : cache(app)))
    return {
      routes: HttpRouter.fromIterable([
        route("/", page("Slow Coffee Supply", PRODUCT_IDS)),
        ...PRODUCTS.map(({ id, name }) => route(productPath(id), page(name, [id])))
      ]),
      stats: cache?.stats ?? Effect.succeed(undefined)
    }
  })
