/** What the shop sells. */
export interface Product {
  readonly id: string
  readonly name: string
  readonly blurb: string
  readonly cents: number
}

export const PRODUCTS: ReadonlyArray<Product> = [
  { id: "kettle", name: "Gooseneck kettle", blurb: "Brushed steel, 0.9 litres", cents: 4900 },
  { id: "grinder", name: "Hand grinder", blurb: "Conical burrs, 30 steps", cents: 7400 },
  { id: "dripper", name: "Ceramic dripper", blurb: "For one or two cups", cents: 2200 },
  { id: "mug", name: "Stoneware mug", blurb: "Glazed inside & out", cents: 1600 },
  { id: "scale", name: "Brewing scale", blurb: "To a tenth of a gram", cents: 3800 },
  { id: "beans", name: "House beans", blurb: "Medium roast, 250 grams", cents: 1100 }
]

export const PRODUCT_IDS: ReadonlyArray<string> = PRODUCTS.map(({ id }) => id)

export const productPath = (id: string): `/${string}` => `/products/${id}`

/** A fragment that shows a product carries its tag, and a page inherits the tags of its fragments. */
export const productTag = (id: string): string => `product:${id}`
