/** Seeded values like those that programs cache: pages, rows, and lists of rows. */
import { seeded } from "../soak/random.js"

const random = seeded(20)
const below = (limit) => Math.floor(random() * limit)

const SYLLABLES = "ba ce di fo gu ha je ki lo mu na pe qui ro su ta ve wi an er in on st th ly ing".split(" ")
const WORDS = Array.from({ length: 3000 }, () =>
  Array.from({ length: 1 + below(4) }, () => SYLLABLES[below(SYLLABLES.length)]).join("")
)
/** A few words are common and most are rare, as in any language. */
const words = (count) => Array.from({ length: count }, () => WORDS[Math.floor(WORDS.length ** random()) - 1]).join(" ")
const date = () => new Date(1_700_000_000_000 + below(3e10))

const card = (id) => `  <li class="card card--product" data-id="${id}">
    <a class="card__link" href="/products/${id}-${words(2).replace(" ", "-")}">
      <img src="/images/${below(1e9).toString(36)}.webp" alt="${words(3)}" width="320" height="240" loading="lazy">
      <h3 class="card__title">${words(4)}</h3>
    </a>
    <p class="card__text">${words(18)}</p>
    <span class="card__price">${below(500)}.99 €</span>
  </li>
`

/** HTML of this many characters. As on most pages, a few are beyond Latin-1. */
export const pageOf = (length) => {
  let page = '<!doctype html>\n<ul class="cards">\n'
  while (page.length < length) page += card(below(100_000))
  return Buffer.from(page.slice(0, length)).toString()
}

/** About 250 bytes as JSON. */
const row = (id) => ({
  id,
  sku: `SKU-${below(1e8)}`,
  name: words(3),
  summary: words(10),
  price: below(50_000) / 100,
  stock: below(200),
  isActive: random() < 0.9,
  categoryId: random() < 0.2 ? null : below(40),
  createdAt: date(),
  updatedAt: date()
})

export const rowsOf = (bytes) => {
  const rows = []
  for (let length = 0; length < bytes; length += JSON.stringify(rows.at(-1)).length) rows.push(row(rows.length))
  return structuredClone(rows)
}

/** About 2 kB as JSON. */
export const wideRow = () =>
  structuredClone({
    ...row(1234),
    description: words(230),
    tags: words(5).split(" "),
    size: { width: 120, height: 75, depth: 60 },
    seller: { id: 77, name: words(2), rating: 4.7, joinedAt: date() }
  })
