/** The public pages: the same for everyone, so whole responses are cached. */
import { type HttpApp, HttpRouter, HttpServerResponse } from "@effect/platform"
import { Effect, type Scope } from "effect"
import type { Store } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { Fragments } from "./Fragments.js"
import { labelHeader, labelled, labelPage } from "./labels.js"
import { PRODUCT_IDS, PRODUCTS, productPath } from "./products.js"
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

export const makePages = (httpCache: boolean): Effect.Effect<Pages, never, Store.Store | Scope.Scope> =>
  Effect.gen(function* () {
    // With `inherit`, a page goes when one of its fragments does, so it needs no tags of its own.
    const cache = httpCache ? yield* HttpCache.make({ name: "pages", ttl: "10 seconds", inherit: true }) : undefined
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
