/** What the formats of a log have in common. */
import { excerpt, quoted } from "../text.js"
import { readable } from "./LineDecoder.js"
import { NotALog } from "./NotALog.js"

export type Batches = AsyncIterable<ReadonlyArray<string>>

export interface Format {
  /** As in "Read it as JSON Lines". */
  readonly name: string
  /** As in "The key is the whole line". */
  readonly key: string
  /** Advice on choosing another key. */
  readonly otherKeys: string
  /** From lines to keys. `skip` is told of each line that has none. */
  keysOf(lines: Batches, skip: (line: string) => void): Batches
}

/** Recognises a format by a log's first lines. If it is this format, but has no such key, it throws `NoKey`. */
export type Detector = (sample: ReadonlyArray<string>, key: string | undefined) => Format | undefined

export class NoKey extends NotALog {}

/** For a format in which each line stands alone. */
export const lineByLine = (keyOf: (line: string) => string | undefined): Format["keysOf"] =>
  async function* (batches, skip) {
    for await (const lines of batches) {
      const keys: Array<string> = []
      for (const line of lines) {
        const key = keyOf(line)
        if (key) keys.push(key)
        else skip(line)
      }
      yield keys
    }
  }

/** Names match in any letter case, and whatever stands between their words: `Cache Key` is `cache_key`. */
export const plainName = (name: string): string =>
  readable(name)
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s\p{Cf}_.-]|^#/gu, "")

/** The best first. `id` is not among them: in a log, it is as often the request's. */
const EVIDENT_NAMES = [
  ...["cachekey", "key", "requesturi", "requesturl", "url", "uri", "requestpath", "path"],
  // W3C logs, Cloudflare, and Azure's Application Gateway and Front Door.
  ...["csuri", "csuristem", "csuripath", "clientrequesturi"],
  ...["propertiesoriginalrequesturiwithargs", "propertiesrequesturi"]
]

/** The index of the name that `--key` asks for, or without it, of the one that is evidently the key. */
export const findKey = (names: ReadonlyArray<string>, key: string | undefined): number | undefined => {
  const plainNames = names.map(plainName)
  const indexes =
    key === undefined
      ? EVIDENT_NAMES.map((name) => plainNames.indexOf(name))
      : [names.indexOf(key), plainNames.indexOf(plainName(key) || key)]
  return indexes.find((index) => index >= 0)
}

const PATH_NAME = /^(.*?)(?:uristem|uripath|requesturi|requestpath|uri|path)$/
const QUERY_NAMES = ["uriquery", "requestquery", "querystring", "query", "args"]

/** The index of the query that belongs to the path at `index`. A path alone would make many pages one, and flatter the ratio. */
export const findQuery = (names: ReadonlyArray<string>, index: number): number | undefined => {
  const plainNames = names.map(plainName)
  const prefix = PATH_NAME.exec(plainNames[index])?.[1]
  if (prefix === undefined) return undefined
  return QUERY_NAMES.map((name) => plainNames.indexOf(prefix + name)).find((index) => index >= 0)
}

export const withQuery = (path: string | undefined, query: string | undefined): string | undefined =>
  !path || !query || query === "-" || path.includes("?") ? path : `${path}?${query.replace(/^\?/, "")}`

export const isColumnNumber = (key: string | undefined): boolean => key !== undefined && /^\d+$/.test(key)

/** As a clock shows it, or as seconds or milliseconds since 1970 at the start of the text. */
export const TIME_OF_DAY = /(?<!\d)[0-2]?\d:[0-5]\d:[0-5]\d(?![\d:])|^\W?1\d{9}(?:\d{3}|\.\d+)?\W?(?:\s|$)/

const MAX_LISTED_NAMES = 40

export const listed = (names: ReadonlyArray<string>): string => {
  const shown = names.slice(0, MAX_LISTED_NAMES).map((name) => excerpt(readable(name)))
  return shown.join(", ") + (names.length > shown.length ? ` and ${names.length - shown.length} more` : "")
}

export const describeKey = (noun: string, name: string, query: string | undefined): string =>
  query === undefined ? `the ${noun} ${listed([name])}` : `the ${noun}s ${listed([name])} and ${listed([query])}`

export const chooseAmong = (names: ReadonlyArray<string>): string => `choose one of ${listed(names)} with --key`

export const noKey = (noun: string, key: string | undefined, advice: string): NoKey =>
  new NoKey(
    `${key === undefined ? `has no ${noun} that is evidently the key` : `has no ${noun} ${quoted(key)}`}: ${advice}`
  )

export const isMostOf = (part: ReadonlyArray<unknown>, whole: ReadonlyArray<unknown>): boolean =>
  part.length > 0 && part.length >= whole.length / 2
