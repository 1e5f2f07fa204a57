/** The request headers that a response depends on, whether or not it says so. */
import type { HttpServerResponse } from "../../runtime/http.js"
import { distinct, type Fields, isFieldName, namesIn } from "./fields.js"
import type { Settings } from "./settings.js"
import type { Seen } from "./view.js"

/** Headers that the cache accounts for in other ways, and those that only trace a request. */
const SHAPES_NOTHING =
  /^(?:host|range|if-.*|cache-control|pragma|x-forwarded-(?:host|proto)|x-(?:request|correlation)-id|trace(?:parent|state)|baggage)$/
/** Headers that choose between forms of a page, and identify nobody. */
const NEGOTIATES = /^(?:accept(?:-.*)?|origin|user-agent|hx-.*)$/

export interface Dependence {
  readonly vary: ReadonlyArray<string>
  /** Headers that the app decoded as it would an API key, and that nothing names as a variant. */
  readonly suspectedCredentials: ReadonlyArray<string>
}

/**
 * `stages` are the response as the app made it and after each set of pre-response handlers, with the one to store
 * first. Each counts, since a handler may overwrite `Vary`, as Effect 3's `cors` does.
 */
export const dependenceOf = (
  settings: Settings,
  stages: ReadonlyArray<HttpServerResponse>,
  seen: Seen,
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
    isFieldName(name) &&
    !SHAPES_NOTHING.test(name) &&
    !named.includes(name) &&
    !settings.unkeyedCredentials.includes(name)
  const decoded = seen.decodes.flatMap((names) => [...names].filter(isNews).map((name) => ({ name, size: names.size })))
  // An API's security decodes each of its headers alone.
  const suspectedCredentials = decoded
    .filter(({ name, size }) => size === 1 && !NEGOTIATES.test(name))
    .map(({ name }) => name)
  const variants = decoded.map(({ name }) => name).filter((name) => !suspectedCredentials.includes(name))
  return { vary: distinct([...named, ...variants]), suspectedCredentials }
}

/** A `Vary` header, followed by those of `names` that it lacks. */
export const varyWith = ({ vary }: Fields, names: ReadonlyArray<string>): string | undefined => {
  const named = namesIn(vary)
  const members = [...(named.length === 0 ? [] : [vary]), ...names.filter((name) => !named.includes(name))]
  return members.length === 0 ? undefined : members.join(", ")
}
