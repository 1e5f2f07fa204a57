/** Logs whose columns are named by a line that begins with `#Fields:` or `#fields`: IIS, CloudFront and Zeek. */
import { withoutQuery } from "./accessLog.js"
import {
  type Batches,
  chooseAmong,
  type Detector,
  describeKey,
  findKey,
  findQuery,
  isColumnNumber,
  noKey,
  withQuery
} from "./Format.js"

/** A spreadsheet may have put the line in quotes. */
const HEADER = /^\s*"?# ?fields(?::|(?=[\s,;|]))/i
const DIRECTIVE = /^\s*"?#/
const SEPARATORS = ["\t", " ", ",", ";", "|"]
/** W3C's mark for no value, and Zeek's two. */
const UNSET = new Set(["-", "(empty)"])
const CLIENT_NAMES = ["c-ip", "id.orig_h"]

interface Header {
  readonly names: ReadonlyArray<string>
  /** What may stand between the values of a row, the likeliest first. */
  readonly separators: ReadonlyArray<string>
}

const parseHeader = (line: string): Header => {
  const list = line.replace(HEADER, "").replaceAll('"', "")
  for (const separator of SEPARATORS.filter((separator) => separator !== " ")) {
    const names = list.split(separator).flatMap((name) => name.trim() || [])
    if (names.length > 1) return { names, separators: [separator] }
  }
  // CloudFront has spaces between its names and tabs between its values. So has a spreadsheet, with its own separator.
  return { names: list.split(/[\s,;|]+/).filter(Boolean), separators: SEPARATORS }
}

/** Quotes hold a value together. Not across tabs: Zeek writes a quote as it came, with or without its partner. */
const QUOTED_VALUES = new Map(
  SEPARATORS.slice(1).map((mark) => [
    mark,
    new RegExp(`(?:^|[${mark}])(?:"((?:[^"]|"")*)"(?=[${mark}]|$)|([^${mark}]*))`, "gy")
  ])
)

const split = (row: string, separator: string): Array<string> => {
  if (separator === "\t") return row.split(separator).map((value) => /^"(.*)"$/.exec(value)?.[1] ?? value)
  const pattern = row.includes('"') ? QUOTED_VALUES.get(separator) : undefined
  const text = separator === " " ? row.trim() : row
  const values =
    pattern === undefined
      ? text.split(separator)
      : Array.from(text.matchAll(pattern), ([, quoted, plain]) => plain ?? quoted.replaceAll('""', '"'))
  return separator === " " ? values.filter(Boolean) : values
}

/** Nothing for a row that was cut short, or whose columns have shifted. */
const valuesIn = (row: string, { names: { length: width }, separators }: Header): Array<string> | undefined => {
  for (const separator of separators) {
    if (width > 1 && !row.includes(separator)) continue
    const values = split(row, separator)
    if (values.length >= width && values.slice(width).every((value) => value.trim() === "")) return values
  }
  return undefined
}

interface Choice {
  readonly meaning: string
  keyOf(row: string): string | undefined
}

/** `url`, `path` and `client` mean what they do in any access log, unless a column has that name. */
const choose = (header: Header, key: string | undefined): Choice | undefined => {
  const { names } = header
  const named = key === undefined ? undefined : findKey(names, key)
  const alias = key === undefined ? "url" : named === undefined ? key.toLowerCase() : undefined
  const column =
    alias === "url" || alias === "path"
      ? findKey(names, undefined)
      : alias === "client"
        ? CLIENT_NAMES.map((name) => findKey(names, name)).find((index) => index !== undefined)
        : (named ?? (isColumnNumber(key) ? Number(key) - 1 : undefined))
  if (column === undefined || names[column] === undefined) return undefined
  const query = alias === "url" ? findQuery(names, column) : undefined
  return {
    meaning: describeKey("column", names[column], names[query ?? -1]),
    keyOf: (row) => {
      const values = valuesIn(row, header)
      const value = values?.[column].trim()
      if (values === undefined || !value || UNSET.has(value)) return undefined
      return alias === "path" ? withoutQuery(value) : withQuery(value, query === undefined ? "" : values[query].trim())
    }
  }
}

/** A server writes the names again when it restarts, and may have been given other columns by then. */
async function* keysOf(key: string | undefined, batches: Batches, skip: (line: string) => void): Batches {
  let choice: Choice | undefined
  for await (const lines of batches) {
    const keys: Array<string> = []
    for (const line of lines) {
      if (HEADER.test(line)) choice = choose(parseHeader(line), key)
      if (DIRECTIVE.test(line)) continue
      const found = choice?.keyOf(line)
      if (found) keys.push(found)
      else skip(line)
    }
    yield keys
  }
}

export const fieldsLog: Detector = (sample, key) => {
  const headers = sample.filter((line) => HEADER.test(line)).map(parseHeader)
  if (headers.length === 0) return undefined
  for (const header of headers) {
    const choice = choose(header, key)
    if (choice === undefined) continue
    return {
      name: "a log with named fields",
      key: choice.meaning,
      otherKeys: chooseAmong(header.names),
      keysOf: (batches, skip) => keysOf(key, batches, skip)
    }
  }
  throw noKey("column", key, chooseAmong(headers[0].names))
}
