/** Logs with one HTTP request on each line, among fields that have no names. */
import { isIP } from "node:net"
import { chooseAmong, type Detector, findKey, isColumnNumber, lineByLine, noKey, TIME_OF_DAY } from "./Format.js"

type UrlOf = (line: string) => string | undefined

/** A server that the internet can reach logs many lines that are no requests. */
const MIN_SHARE_OF_REQUESTS = 0.1

const isLogOf = (sample: ReadonlyArray<string>, urlOf: UrlOf): boolean =>
  sample.filter(urlOf).length >= sample.length * MIN_SHARE_OF_REQUESTS

export const withoutQuery = (url: string | undefined): string | undefined => url?.split("?", 1)[0]

const detector =
  (urlOf: UrlOf, clientOf: (line: string) => string | undefined): Detector =>
  (sample, key) => {
    if (isColumnNumber(key) || !isLogOf(sample, urlOf)) return undefined
    const columns = [
      { name: "url", meaning: "the path with its query", keyOf: urlOf },
      { name: "path", meaning: "the path without its query", keyOf: (line: string) => withoutQuery(urlOf(line)) },
      { name: "client", meaning: "the client", keyOf: (line: string) => urlOf(line) && clientOf(line) }
    ]
    const names = columns.map(({ name }) => name)
    const index = findKey(names, key)
    if (index === undefined) throw noKey("column", key, `it is an access log, so ${chooseAmong(names)}`)
    const { meaning, keyOf } = columns[index]
    return { name: "an access log", key: meaning, otherKeys: chooseAmong(names), keysOf: lineByLine(keyOf) }
  }

const COMMON_REQUEST = /\] "[A-Z-]+ ((?:[^\s"\\]|\\.)(?:[^"\\]|\\.)*?)(?: HTTP\/[\d.]+)?" +(?:\d{3}|-)/

/** The common and combined formats of Apache and nginx. Anything may come before the time or after the status. */
export const commonLog: Detector = detector(
  (line) => COMMON_REQUEST.exec(line)?.[1],
  (line) => line.trim().split(" ", 1)[0]
)

/** The first address with a port, or else the first without. Syslog may put its own host's before the client's. */
const firstAddress = (line: string): string | undefined => {
  const words = line.split(/[\s"]+/)
  const hosts = words.map((word) => /^\[?(.*?)\]?:\d+$/.exec(word)?.[1] ?? "")
  return [...hosts, ...words].find((word) => isIP(word) !== 0)
}

/** HAProxy cuts a long line short, so the closing quote may be missing. */
const QUOTED_REQUEST = /(?:^| )"[A-Z][A-Z-]+ ((?:\/|[a-z]+:\/\/)\S*?)"?(?: |$)/
/** Its five timers. It logs a path for HTTP/1, and for HTTP/2 the whole URL of the same page. */
const HAPROXY = / (?:-?\d+\/){4}\+?\d+ /
const ORIGIN = /^[a-z]+:\/\/[^/?]*/

const quotedUrl: UrlOf = (line) => {
  const url = QUOTED_REQUEST.exec(line)?.[1]
  return url === undefined || url[0] === "/" || !HAPROXY.test(line) ? url : url.replace(ORIGIN, "") || "/"
}

/** A request in quotes, wherever it stands: HAProxy, the load balancers of AWS, and S3. */
export const quotedRequests: Detector = detector(quotedUrl, firstAddress)

const BARE_REQUEST = /(?:^| )(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) +"?((?:\/|[a-z]+:\/\/)[^\s"]*)("? +\d{3}\b)?/
/** A terminal's colours, which loggers for development write. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they begin with one
const COLOURS = /\x1b\[[\d;]*m/g

/** Without a time or a status, `GET /a` is a key in a list. */
const bareUrl: UrlOf = (line) => {
  const [, url, status] = BARE_REQUEST.exec(line.replace(COLOURS, "")) ?? []
  return status !== undefined || TIME_OF_DAY.test(line) ? url : undefined
}

/** As IIS writes by default: the query is a field of its own, between the path and the port. */
const W3C_ROW = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d .*?[A-Z] \/[^\s?]* (?:-|[^\s\d]\S*) \d+ \S+ [\da-f]*[.:]/

/** A method and a URL with no quotes around the two: Squid, Rails, morgan and many programs' own logs. */
export const bareRequests: Detector = (sample, key) => {
  if (!isColumnNumber(key) && isLogOf(sample, (line) => W3C_ROW.exec(line)?.[0])) {
    throw noKey("column", key, "it looks like a W3C log without its #Fields line, so keep that line when you filter it")
  }
  return detector(bareUrl, firstAddress)(sample, key)
}
