/** Lines of `name=value` pairs, as Heroku's router and Effect's own logger write. */
import {
  chooseAmong,
  type Detector,
  describeKey,
  findKey,
  findQuery,
  isColumnNumber,
  isMostOf,
  lineByLine,
  noKey,
  TIME_OF_DAY,
  withQuery
} from "./Format.js"

const PAIR = /(?:^| )([A-Za-z_][\w.-]{0,100})=(?:"((?:[^"\\]|\\.)*)"|(\S*))/g
const MIN_PAIRS = 2
/** Without one of these or a time, `page=1 size=10` is a key in a list. */
const NAMES_IN_LOGS = ["level", "at", "time", "ts", "timestamp"]

const pairsIn = (line: string): Map<string, string> =>
  new Map(Array.from(line.matchAll(PAIR), ([, name, quoted, plain]) => [name, quoted ?? plain]))

const isRecord = (line: string): boolean => {
  const pairs = pairsIn(line)
  return pairs.size >= MIN_PAIRS && (TIME_OF_DAY.test(line) || NAMES_IN_LOGS.some((name) => pairs.has(name)))
}

/** A request in a message may still be the key, so with `isLastResort` off it only takes a log whose key it finds. */
export const logfmt =
  ({ isLastResort }: { readonly isLastResort: boolean }): Detector =>
  (sample, key) => {
    const records = sample.filter(isRecord)
    if (isColumnNumber(key) || !isMostOf(records, sample)) return undefined
    const names = [...new Set(records.flatMap((line) => [...pairsIn(line).keys()]))]
    const index = findKey(names, key)
    if (index === undefined && isLastResort) throw noKey("field", key, chooseAmong(names))
    if (index === undefined) return undefined
    const [name, query] = [names[index], names[(key === undefined ? findQuery(names, index) : undefined) ?? -1]]
    return {
      name: "logfmt",
      key: describeKey("field", name, query),
      otherKeys: chooseAmong(names),
      keysOf: lineByLine((line) => {
        const pairs = pairsIn(line)
        return withQuery(pairs.get(name), pairs.get(query))
      })
    }
  }
