/** CSV and TSV. The delimiter and the header's row are found by trying them on the first lines. */
import { finished } from "node:stream/promises"
import { type Options, parse } from "csv-parse"
import { parse as parseAll } from "csv-parse/sync"
import {
  type Batches,
  chooseAmong,
  type Detector,
  describeKey,
  type Format,
  findKey,
  findQuery,
  isColumnNumber,
  listed,
  noKey,
  TIME_OF_DAY,
  withQuery
} from "./Format.js"
import { MAX_LINE_LENGTH } from "./LineDecoder.js"
import { NotALog } from "./NotALog.js"

const DELIMITERS: Record<string, string> = { ",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "CSV with bars" }
/** In a table of one column, a comma is part of the key. */
const NO_DELIMITER = "\0"
const MAX_TITLE_ROWS = 30
/** Without a header that names the key, this share of the rows must be equally wide for the lines to be a table. */
const MIN_SHARE_OF_EVEN_ROWS = 0.9

interface Row {
  readonly cells: ReadonlyArray<string>
  /** The lines of the log up to the end of this row. */
  readonly lines: number
}

interface Table {
  readonly delimiter: string
  readonly rows: ReadonlyArray<Row>
  /** How many cells most rows fill. */
  readonly width: number
}

const optionsFor = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: "\n",
  ltrim: true,
  relax_quotes: true,
  relax_column_count: true,
  max_record_size: MAX_LINE_LENGTH
})

const filled = (cells: ReadonlyArray<string>): number => cells.filter((cell) => cell !== "").length

const commonest = (numbers: ReadonlyArray<number>): number => {
  const times = (number: number): number => numbers.filter((other) => other === number).length
  return [...new Set(numbers)].sort((a, b) => times(b) - times(a) || b - a)[0] ?? 0
}

const tableOf = (sample: ReadonlyArray<string>, delimiter: string): Table => {
  const rows: Array<Row> = []
  parseAll(sample.join("\n"), {
    ...optionsFor(delimiter),
    // The sample may end inside a quoted field.
    skip_records_with_error: true,
    on_record: (record: Array<string>, { lines }) => {
      const cells = record.map((cell) => cell.trim())
      if (filled(cells) > 0) rows.push({ cells, lines })
      return null
    }
  })
  return { delimiter, rows, width: commonest(rows.map(({ cells }) => filled(cells))) }
}

const isSameRow = (a: ReadonlyArray<string>, b: ReadonlyArray<string>): boolean =>
  a.length === b.length && a.every((cell, column) => cell.trim() === b[column])

const isDatum = (cell: string): boolean => /^[-+]?\d|^\/|:\/\//.test(cell) || TIME_OF_DAY.test(cell)

/** Whether the row's cells are words that the rows below do not repeat. Joined files repeat the whole header. */
const isHeader = (row: Row, { rows, width }: Table): boolean =>
  filled(row.cells) >= Math.min(2, width) &&
  !row.cells.some(isDatum) &&
  !rows.some(
    ({ cells, lines }) =>
      lines > row.lines &&
      (width === 1 || !isSameRow(cells, row.cells)) &&
      cells.some((cell, column) => cell !== "" && cell === row.cells[column])
  )

/** Whether a row may stand above the header. If it is as wide, and as like a header, it is the header itself. */
const isTitle = (row: Row, header: Row, table: Table): boolean =>
  filled(header.cells) === 1
    ? row.cells[0].includes(" ")
    : filled(row.cells) < filled(header.cells) || !isHeader(row, table)

interface Layout {
  readonly delimiter: string
  readonly width: number
  readonly header: Row | undefined
  readonly column: number
  readonly query: number | undefined
}

async function* keysOf(layout: Layout, batches: Batches, skip: (line: string) => void): Batches {
  const { delimiter, width, header, column, query } = layout
  let keys: Array<string> = []
  const take = (cells: ReadonlyArray<string>): void => {
    const cell = cells[column]?.trim()
    if (header !== undefined && cell === header.cells[column] && isSameRow(cells, header.cells)) return
    const key = query === undefined ? cell : withQuery(cell, cells[query]?.trim())
    // A row of one cell is a remark. In one that is wider than the header, the columns have shifted.
    const isOdd =
      (cells.length === 1 && width > 1) ||
      (header !== undefined && cells.length > header.cells.length && filled(cells.slice(header.cells.length)) > 0)
    if (key && !isOdd) keys.push(key)
    else if (filled(cells) > 0) skip(cells.join(delimiter))
  }
  const parser = parse(optionsFor(delimiter)).on("data", take)
  const failure = finished(parser).catch(() => new NotALog("has a quoted field that is never closed"))
  let linesToDrop = header?.lines ?? 0
  for await (const lines of batches) {
    const body = lines.slice(linesToDrop)
    linesToDrop = Math.max(0, linesToDrop - lines.length)
    if (body.length > 0) await new Promise((resolve) => parser.write(`${body.join("\n")}\n`, resolve))
    if (parser.errored) break
    yield keys
    keys = []
  }
  parser.end()
  const error = await failure
  if (error !== undefined) throw error
  yield keys
}

const formatOf = (table: Table, header: Row | undefined, column: number, query?: number): Format => {
  const delimiter = header?.cells.length === 1 ? NO_DELIMITER : table.delimiter
  const titles = table.rows.filter(({ lines }) => lines < (header?.lines ?? 0))
  return {
    name: DELIMITERS[delimiter] ?? "a table of one column",
    key:
      header === undefined
        ? `the column ${column + 1}`
        : describeKey("column", header.cells[column], header.cells[query ?? -1]),
    otherKeys: header === undefined ? "choose another column with --key" : chooseAmong(header.cells.filter(Boolean)),
    keysOf: (batches, skip) => {
      for (const { cells } of titles) skip(cells.join(table.delimiter))
      return keysOf({ delimiter, width: table.width, header, column, query }, batches, skip)
    }
  }
}

/** The widest row near the top that names the key, with whichever delimiter makes it widest. */
const byName = (tables: ReadonlyArray<Table>, key: string | undefined): Format | undefined => {
  const [found] = tables
    .flatMap((table) =>
      table.rows.slice(0, MAX_TITLE_ROWS).flatMap((row, index) => {
        const column = findKey(row.cells, key)
        if (column === undefined || filled(row.cells) < Math.min(2, table.width)) return []
        // A name is proof enough in the first row of a table, or when it was asked for. Elsewhere it may be a value.
        const isProven = (key !== undefined && !isDatum(key)) || (index === 0 && table.width > 1)
        const isLikely = isHeader(row, table) && table.rows.slice(0, index).every((above) => isTitle(above, row, table))
        return isProven || isLikely ? [{ table, row, column }] : []
      })
    )
    .sort((a, b) => filled(b.row.cells) - filled(a.row.cells) || b.table.width - a.table.width)
  if (found === undefined) return undefined
  const { table, row, column } = found
  return formatOf(table, row, column, key === undefined ? findQuery(row.cells, column) : undefined)
}

/** A delimiter inside a query or brackets belongs to a key, as in `/search?q=a,b` or `price(1,2)`. */
const splitsAKey = ({ cells }: Row): boolean => /\?|[([{][^)\]}]*$/.test(cells[0].slice(0, 1000))

const byPosition = (table: Table, key: string | undefined, needsHeader: boolean): Format | undefined => {
  const length = commonest(table.rows.map(({ cells }) => cells.length))
  const even = table.rows.filter(({ cells }) => cells.length === length && filled(cells) > 1)
  const body = table.rows.slice(table.rows.indexOf(even[0]))
  if (even.length < Math.max(body.length * MIN_SHARE_OF_EVEN_ROWS, table.rows.length / 2, 1)) return undefined
  const header = isHeader(even[0], table) ? even[0] : undefined
  if (header === undefined && needsHeader) return undefined
  if (isColumnNumber(key) && Number(key) <= length) return formatOf(table, header, Number(key) - 1)
  if (key === undefined && header === undefined && (table.delimiter === "|" || even.every(splitsAKey))) return undefined
  const advice =
    header === undefined
      ? `its first row is ${listed(even[0].cells)}. Give the key's column by number with --key`
      : chooseAmong(header.cells.filter(Boolean))
  throw noKey("column", key, `${advice}, or --key 0 for the whole line`)
}

/** A log of another format may have as many commas on each line, so a table without a header is tried later. */
export const table =
  ({ needsHeader }: { readonly needsHeader: boolean }): Detector =>
  (sample, key) => {
    const tables = Object.keys(DELIMITERS).map((delimiter) => tableOf(sample, delimiter))
    let format = byName(tables, key)
    for (const table of tables.toSorted((a, b) => b.width - a.width)) format ??= byPosition(table, key, needsHeader)
    return format
  }
