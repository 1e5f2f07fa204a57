/** The results, for people: a table, a chart and a recommendation. */
import type { DistinctKeys } from "./DistinctKeys.js"
import type { Log } from "./log/Log.js"
import { type Row, STORES, type StoreName } from "./replay.js"
import { count, counted, percent, table } from "./text.js"

const CHART_WIDTH = 40
/** A gain is little if it is under two points of hit ratio, and also under a twentieth of the hits. */
const LITTLE_GAIN = 0.02
const LITTLE_SHARE_OF_HITS = 0.05
/** Stores that are this close at one size are told apart by how they do at all sizes. */
const CLOSE = 0.005

/** The rows of each size, in ascending order of size. */
type Results = ReadonlyArray<ReadonlyArray<Row>>

const bestRatio = (rows: ReadonlyArray<Row>): number => Math.max(...rows.map(({ hitRatio }) => hitRatio))

const tabulate = (results: Results): string =>
  table([
    ["Size", ...results[0].map(({ store }) => store)],
    ...results.map((rows) => [count(rows[0].size), ...rows.map(({ hitRatio }) => percent(hitRatio))])
  ])

const chart = (rows: ReadonlyArray<Row>): string => {
  const bar = (ratio: number): string => "█".repeat(Math.round(ratio * CHART_WIDTH)).padEnd(CHART_WIDTH, "·")
  const bars = table(rows.map(({ size, hitRatio }) => [count(size), bar(hitRatio), percent(hitRatio)]))
  return `Hit ratio of ${rows[0].store} by size\n${bars}`
}

const bestStore = (atSize: ReadonlyArray<Row>, all: ReadonlyArray<Row>): Row => {
  const total = (name: StoreName): number => all.reduce((sum, row) => sum + (row.store === name ? row.hitRatio : 0), 0)
  const close = atSize.filter(({ hitRatio }) => hitRatio >= bestRatio(atSize) - CLOSE)
  return close.reduce((best, row) => (total(row.store) >= total(best.store) ? row : best))
}

export const report = (rows: ReadonlyArray<Row>, distinct: DistinctKeys): string => {
  const [{ requests }] = rows
  const results = [...new Set(rows.map(({ size }) => size))].map((size) => rows.filter((row) => row.size === size))
  // Only the first request for a key has to miss.
  const ceiling = Math.max(1 - distinct.count / requests, bestRatio(rows))
  const enough = ceiling - Math.min(LITTLE_GAIN, ceiling * LITTLE_SHARE_OF_HITS)
  const sufficient = results.find((atSize) => bestRatio(atSize) >= enough)
  const { store, size, hitRatio } = bestStore(sufficient ?? results[results.length - 1], rows)

  const keys = distinct.isExact ? distinct.count : Math.min(Number(distinct.count.toPrecision(3)), requests)
  const about = distinct.isExact ? "" : "about "
  const limit = `a store that held every key would hit ${about}${percent(ceiling)}`
  return [
    `${counted(requests, "request")} for ${about}${counted(keys, "distinct key")}.`,
    tabulate(results),
    chart(rows.filter((row) => row.store === store)),
    `Recommended: ${STORES[store].title}.layer({ maxSize: ${size} }), which hits ${percent(hitRatio)}.\n` +
      (sufficient ? `Little is gained past that size: ${limit}.` : `Try a larger --size too: ${limit}.`)
  ].join("\n\n")
}

export const describeNoRepeats = ({ format }: Log): string =>
  `No key ever repeats, so no cache would hit. If the key holds a time or a request's id, ${format.otherKeys}.`
