/** The syntax of the header fields that a cache reads (RFC 9110 section 5, RFC 9111 section 5). */

/** Header values by lower-case name. */
export type Fields = Readonly<Record<string, string | undefined>>

/** A response without its body. */
export interface Head {
  readonly status: number
  readonly headers: Fields
}

/** The argument of each `Cache-Control` directive, empty where it has none. */
export type Directives = ReadonlyMap<string, string>

const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]+$/
/** A quote that is never closed hides nothing after it, so a malformed argument cannot swallow `private`. */
const DIRECTIVE = /([^\s,;="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,;]*)))?/g
const MAX_SECONDS = 2 ** 31
const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authentication-info",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade"
]

export const isFieldName = (text: string): boolean => FIELD_NAME.test(text)

const TRACE_HEADER =
  /^(?:trace(?:parent|state)|baggage|b3|x-b3-.*|x-(?:request|correlation|amzn-trace)-id|x-cloud-trace-context|sentry-trace)$/

/** Whether a header only traces a request, and so differs between requests that ask for the same thing. */
export const isTraceHeader = (name: string): boolean => TRACE_HEADER.test(name)

export const distinct = (names: Iterable<string>): Array<string> => [...new Set(names)].sort()

/** The members of `Vary` or `Connection`, in lower case. */
export const namesIn = (value: string | undefined): Array<string> => value?.toLowerCase().match(/[^\s,]+/g) ?? []

/** Of a directive that is repeated, the first counts. */
export const directivesOf = (fields: Fields, field = "cache-control"): Directives => {
  const directives = new Map<string, string>()
  for (const [, given, quoted, token] of (fields[field] ?? "").matchAll(DIRECTIVE)) {
    const name = given.toLowerCase()
    if (!directives.has(name)) directives.set(name, quoted ?? token ?? "")
  }
  return directives
}

/** A count of seconds, in milliseconds. A malformed one is zero. */
export const deltaMillis = (text: string | undefined): number | undefined => {
  if (text === undefined) return undefined
  return /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) * 1000 : 0
}

export const without = (fields: Fields, names: ReadonlyArray<string>): Fields =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => !names.includes(name)))

/** Without the fields that concern only one connection. */
export const endToEnd = (fields: Fields): Fields => without(fields, [...HOP_BY_HOP, ...namesIn(fields.connection)])
