/** The cached pieces that pages are assembled from. */
import { Clock, Duration, Effect, type Scope } from "effect"
import { Cached, Store } from "effect-cache-store"
import { Catalogue } from "./Catalogue.js"
import type { Html } from "./html.js"
import { productTag } from "./products.js"
import * as views from "./views.js"

export interface Fragment extends Html {
  /** Only so that the page can tell a hit from a stale or a new fragment. */
  readonly renderedAtMillis: number
}

export const FRAGMENT_TTL: Duration.Duration = Duration.seconds(30)

const LIFETIME = { ttl: FRAGMENT_TTL, staleWhileRevalidate: "10 minutes" } as const

const stamped = ({ markup }: Html): Effect.Effect<Fragment> =>
  Effect.map(Clock.currentTimeMillis, (renderedAtMillis) => ({ markup, renderedAtMillis }))

const renderHeader = (): Effect.Effect<Fragment, never, Catalogue> =>
  Effect.gen(function* () {
    const catalogue = yield* Catalogue
    return yield* stamped(views.header(yield* catalogue.count))
  })

const renderCard = (id: string): Effect.Effect<Fragment, never, Catalogue> =>
  Effect.gen(function* () {
    const catalogue = yield* Catalogue
    return yield* stamped(views.card(yield* catalogue.product(id)))
  })

const renderPanel = (visitor: string): Effect.Effect<Fragment, never, Catalogue> =>
  Effect.gen(function* () {
    const catalogue = yield* Catalogue
    const pick = yield* catalogue.recommend(visitor)
    // Only the catalogue's answer says which product the panel shows.
    yield* Store.addTags([productTag(pick.id)])
    return yield* stamped(views.panel(visitor, pick))
  })

const findPrice = (id: string): Effect.Effect<{ readonly cents: number }, never, Catalogue> =>
  Effect.gen(function* () {
    const catalogue = yield* Catalogue
    return { cents: (yield* catalogue.product(id)).cents }
  })

export type CachedCard = Cached.CachedFunction<[id: string], Fragment>

export const cachedCard = (
  lifetime: Pick<Store.EntryOptions<Fragment>, "ttl" | "staleWhileRevalidate">
): Effect.Effect<CachedCard, never, Catalogue | Store.Store | Scope.Scope> =>
  Cached.perKey(renderCard, { name: "card", ...lifetime, tags: (id) => [productTag(id)] })

export class Fragments extends Effect.Service<Fragments>()("storefront/Fragments", {
  scoped: Effect.all({
    header: Cached.single(renderHeader, { name: "header", ...LIFETIME }),
    card: cachedCard(LIFETIME),
    panel: Cached.perKey(renderPanel, { name: "panel", ...LIFETIME }),
    // A busy shop would audit far fewer hits. The others cannot be audited: the time of rendering always differs.
    price: Cached.perKey(findPrice, { name: "price", ttl: "1 hour", tags: (id) => [productTag(id)], audit: 1 })
  })
}) {}
