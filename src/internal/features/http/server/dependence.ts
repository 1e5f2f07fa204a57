/** The request headers that a response depends on, whether or not it says so. */
import type { HttpServerResponse } from "../../../runtime/http.js"
import { distinct, type Fields, isFieldName, isTraceHeader, namesIn } from "../rules/fields.js"
import type { Reads } from "./Reads.js"
import type { Settings } from "./settings.js"
import { PROXY_HEADERS } from "./target.js"

/** Headers that are in every key, that the cache answers itself, or that concern only the connection. */
const ACCOUNTED_FOR =
  /^(?:host|x-forwarded-(?:host|proto)|range|if-.*|cache-control|pragma|connection|upgrade|content-length|transfer-encoding)$/
/** What JavaScript asks of any object, and what Effect asks of any headers that it redacts. */
const NO_REQUEST_HEADERS = ["then", "constructor", "length", "set-cookie"]
/** Headers that choose between forms of a page, and identify nobody. */
const NEGOTIATES = /^(?:accept(?:-.*)?|origin|user-agent|hx-.*|sec-(?:ch|fetch)-.*|content-type|x-requested-with)$/

const shapesNothing = (name: string): boolean =>
  !isFieldName(name) ||
  name !== name.toLowerCase() ||
  NO_REQUEST_HEADERS.includes(name) ||
  ACCOUNTED_FOR.test(name) ||
  PROXY_HEADERS.includes(name) ||
  isTraceHeader(name)

export interface Dependence {
  readonly vary: ReadonlyArray<string>
  /** Headers that the app read alone, as it would an API key, and that nothing names as a variant. */
  readonly suspectedCredentials: ReadonlyArray<string>
}

/**
 * `stages` are the response as the app made it and after each set of pre-response handlers, with the one to store
 * first. Each counts, since a handler may overwrite `Vary`, as Effect 3's `cors` does.
 */
export const dependenceOf = (
  settings: Settings,
  stages: ReadonlyArray<HttpServerResponse>,
  reads: Reads,
  implied: ReadonlyArray<string>
): Dependence => {
  const stored = stages[0].headers
  const named = [
    ...settings.vary,
    ...implied,
    ...stages.flatMap(({ headers }) => namesIn(headers.vary)),
    ...(stored["content-encoding"] === undefined ? [] : ["accept-encoding"]),
    ...((stored["access-control-allow-origin"] ?? "*") === "*" ? [] : ["origin"])
  ]
  const isNews = (name: string): boolean =>
    !shapesNothing(name) && !named.includes(name) && !settings.unkeyedCredentials.includes(name)
  const groups = reads.headerGroups()
  const readAlone = groups.flatMap((names) => (names.size === 1 ? [...names] : []))
  // An API's security reads each of its headers alone.
  const suspectedCredentials = distinct(readAlone.filter((name) => isNews(name) && !NEGOTIATES.test(name)))
  const variants = groups
    .flatMap((names) => [...names])
    .filter((name) => isNews(name) && !suspectedCredentials.includes(name))
  return { vary: distinct([...named, ...variants]), suspectedCredentials }
}

/** A `Vary` header, followed by those of `names` that it lacks. */
export const varyWith = ({ vary }: Fields, names: ReadonlyArray<string>): string | undefined => {
  const named = namesIn(vary)
  const members = [...(named.length === 0 ? [] : [vary]), ...names.filter((name) => !named.includes(name))]
  return members.length === 0 ? undefined : members.join(", ")
}
