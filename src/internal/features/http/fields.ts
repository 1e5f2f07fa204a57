/** The syntax of the header fields that a cache reads (RFC 9110 section 5, RFC 9111 section 5). */

/** Header values by lower-case name. */
export type Fields = Readonly<Record<string, string | undefined>>

/** The argument of each `Cache-Control` directive, empty where it has none. */
export type Directives = ReadonlyMap<string, string>

const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]+$/
/** A quote that is never closed hides nothing after it, so a malformed argument cannot swallow `private`. */
const DIRECTIVE = /([^\s,;="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,;]*)))?/g
/** `Date.parse` alone would read `0` as the year 2000, and a date without a zone as local time. */
const GMT_DATE = /^[a-z]+, \d\d[ -][a-z]{3}[ -]\d{2,4} \d\d:\d\d:\d\d GMT$/i
const ASCTIME_DATE = /^[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/i
const MAX_SECONDS = 2 ** 31

export const isFieldName = (text: string): boolean => FIELD_NAME.test(text)

export const distinct = (names: Iterable<string>): Array<string> => [...new Set(names)].sort()

/** The members of `Vary` or `Connection`, in lower case. */
export const namesIn = (value: string | undefined): Array<string> => value?.toLowerCase().match(/[^\s,]+/g) ?? []

/** Of a directive that is repeated, the first counts. */
export const directivesOf = (fields: Fields): Directives => {
  const directives = new Map<string, string>()
  for (const [, given, quoted, token] of (fields["cache-control"] ?? "").matchAll(DIRECTIVE)) {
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

/** `undefined` for a date that is missing or malformed. */
export const dateMillis = (text = ""): number | undefined => {
  const time = GMT_DATE.test(text) ? Date.parse(text) : ASCTIME_DATE.test(text) ? Date.parse(`${text} GMT`) : NaN
  return Number.isNaN(time) ? undefined : time
}

export const without = (fields: Fields, names: ReadonlyArray<string>): Fields =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => !names.includes(name)))
