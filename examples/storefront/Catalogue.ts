/** The data source. It stands for a database, and knows nothing of caching. */
import { Context, type Duration, Effect, Hash, HashMap, Layer, Ref } from "effect"
import { PRODUCT_IDS, PRODUCTS, type Product } from "./products.js"

const PRICE_STEP_CENTS = 100

const pickFor = (visitor: string): string => PRODUCT_IDS[Math.abs(Hash.string(visitor)) % PRODUCT_IDS.length]

export class Catalogue extends Context.Tag("storefront/Catalogue")<
  Catalogue,
  {
    readonly count: Effect.Effect<number>
    /** The product exists: the routes see to that. */
    readonly product: (id: string) => Effect.Effect<Product>
    readonly recommend: (visitor: string) => Effect.Effect<Product>
    readonly raisePrice: (id: string) => Effect.Effect<void>
  }
>() {
  /** The shop's products. Every read takes `delay`. */
  static readonly slow = (delay: Duration.DurationInput): Layer.Layer<Catalogue> =>
    Layer.effect(
      Catalogue,
      Effect.gen(function* () {
        const products = yield* Ref.make(HashMap.fromIterable(PRODUCTS.map((product) => [product.id, product])))
        // It reads and then waits, so a price can change while the old one is still on its way to the cache.
        const read = Effect.zipLeft(Ref.get(products), Effect.sleep(delay))
        const raise = (product: Product): Product => ({ ...product, cents: product.cents + PRICE_STEP_CENTS })
        return {
          count: Effect.map(read, HashMap.size),
          product: (id) => Effect.map(read, HashMap.unsafeGet(id)),
          recommend: (visitor) => Effect.map(read, HashMap.unsafeGet(pickFor(visitor))),
          raisePrice: (id) => Ref.update(products, HashMap.modify(id, raise))
        }
      })
    )

  /** For replaying a log: any key is a product, at once. */
  static readonly endless: Layer.Layer<Catalogue> = Layer.succeed(Catalogue, {
    count: Effect.succeed(Infinity),
    product: (id) => Effect.succeed({ id, name: id, blurb: "", cents: 0 }),
    recommend: () => Effect.succeed(PRODUCTS[0]),
    raisePrice: () => Effect.void
  })
}
