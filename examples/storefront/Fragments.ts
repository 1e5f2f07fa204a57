/** The cached pieces that pages are assembled from. */
import { Clock, Duration, Effect, Hash, type Scope } from "effect"
import { Cached, type Store } from "effect-cache-store"
import { Catalogue } from "./Catalogue.js"
import type { Html } from "./html.js"
import { PRODUCT_IDS, productTag } from "./products.js"
import * as views from "./views.js"

export interface Fragment extends Html {
  /** Only so that the page can tell a hit from a stale or a new fragment. */
  readonly renderedAtMillis: number
}

export const FRAGMENT_TTL: Duration.Duration = Duration.seconds(30)

const LIFETIME = { ttl: FRAGMENT_TTL, staleWhileRevalidate: "10 minutes" } as const

const stamped = ({ markup }: Html): Effect.Effect<Fragment> =>
  Effect.map(Clock.currentTimeMillis, (renderedAtMillis) => ({ markup, renderedAtMillis }))

/** The product that a visitor's panel recommends. */
const pickFor = (visitor: string): string => PRODUCT_IDS[Math.abs(Hash.string(visitor)) % PRODUCT_IDS.length]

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
    return yield* stamped(views.panel(visitor, yield* catalogue.product(pickFor(visitor))))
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
    panel: Cached.perKey(renderPanel, { name: "panel", ...LIFETIME, tags: (visitor) => [productTag(pickFor(visitor))] })
  })
}) {}
