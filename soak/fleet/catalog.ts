/**
 * What the soaked fleet caches. An item is read from the source of truth, and its key is a number. Busy items change
 * all the time. Calm ones live long and change only during a fault, so nothing hides an invalidation that was lost.
 */
const BUSY_COUNT = 8
const CALM_COUNT = 8

const range = (length, first = 0) => Array.from({ length }, (_, index) => first + index)

/** The machine's monotonic clock, which all processes share. */
export const now = () => Number(process.hrtime.bigint()) / 1e6

export const BUSY_KEYS = range(BUSY_COUNT)
export const CALM_KEYS = range(CALM_COUNT, BUSY_COUNT)
export const KEYS = [...BUSY_KEYS, ...CALM_KEYS]

export const isCalm = (key) => key >= BUSY_COUNT

export const namespaceOf = (key) => `space ${isCalm(key) ? key : key % 2}`
export const tagOf = (key) => `group ${isCalm(key) ? key : key % 4}`

export const lifetimeOf = (key) => ({
  ttl: isCalm(key) ? 60_000 : [300, 3000, 3000][key % 3],
  staleWhileRevalidate: key % 2 ? 2000 : 0,
  staleIfError: 2000
})

/** A search reads the source for all keys of one tag, and adds that tag afterwards. */
const SEARCHES = [...new Set(KEYS.map(tagOf))].map((tag) => ({
  name: `search ${tag}`,
  keys: KEYS.filter((key) => tagOf(key) === tag)
}))

/** The rest inherit: a row from two items, a page from a row and a search, and a site from two pages. */
const ROWS = [BUSY_KEYS, CALM_KEYS].flatMap((keys) =>
  keys.slice(0, keys.length / 2).map((key) => ({ name: `row ${key}`, keys: [key, key + keys.length / 2] }))
)
const PAGES = ROWS.map((row) => ({
  name: `page of ${row.name}`,
  keys: row.keys,
  parts: [row, SEARCHES.find(({ keys }) => keys.includes(row.keys[0]))]
}))
const SITES = range(PAGES.length / 2).map((index) => ({
  name: `site ${index}`,
  keys: PAGES[2 * index].keys,
  parts: PAGES.slice(2 * index, 2 * index + 2)
}))

export const VIEWS = [...SEARCHES, ...ROWS, ...PAGES, ...SITES]
export const isSearch = (view) => SEARCHES.includes(view)
