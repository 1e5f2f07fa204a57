/** The common and combined formats of Apache and nginx. Anything may come before the time or after the status. */
import { chooseAmong, type Detector, findKey, lineByLine, noKey } from "./Format.js"

const REQUEST = /\] "[A-Z-]+ ((?:[^\s"\\]|\\.)(?:[^"\\]|\\.)*?)(?: HTTP\/[\d.]+)?" +(?:\d{3}|-)/

const urlOf = (line: string): string | undefined => REQUEST.exec(line)?.[1]

const COLUMNS = [
  { name: "url", meaning: "the path with its query", keyOf: urlOf },
  { name: "path", meaning: "the path without its query", keyOf: (line: string) => urlOf(line)?.split("?", 1)[0] },
  { name: "client", meaning: "the first field", keyOf: (line: string) => urlOf(line) && line.trim().split(" ", 1)[0] }
]
const NAMES = COLUMNS.map(({ name }) => name)

/** A server that the internet can reach logs many lines that are no requests. */
const MIN_SHARE_OF_REQUESTS = 0.1

export const accessLog: Detector = (sample, key) => {
  if (sample.filter(urlOf).length < sample.length * MIN_SHARE_OF_REQUESTS) return undefined
  const index = findKey(NAMES, key)
  if (index === undefined) throw noKey("column", key, `it is an access log, so ${chooseAmong(NAMES)}`)
  const { meaning, keyOf } = COLUMNS[index]
  return { name: "an access log", key: meaning, otherKeys: chooseAmong(NAMES), keysOf: lineByLine(keyOf) }
}
