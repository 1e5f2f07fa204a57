/** Request targets, which are paths on Node and whole URLs in a web handler. */
import type { Fields } from "../rules/fields.js"

const NO_HOST = "http://unknown.invalid"
const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?]*/i

export const parseUrl = (url: string): URL | undefined => (URL.canParse(url) ? new URL(url) : undefined)

/** A path is appended, not resolved, or `//a/b` would name a host. */
export const parseTarget = (url: string): URL | undefined => parseUrl(url.startsWith("/") ? NO_HOST + url : url)

/** The path and query, as they are written. */
export const pathIn = (target: string): string => (target.startsWith("/") ? target : target.replace(ORIGIN, ""))

export const pathOf = ({ pathname, search }: URL): string => pathname + search

export const hostIn = (headers: Fields): string | undefined => headers.host ?? headers[":authority"]

/** The target on `host`, if there is one that makes sense. Nothing in `host` can change the path. */
export const urlOn = (host: string | undefined, target: string): URL => {
  const url = parseTarget(target) ?? new URL(NO_HOST)
  const origin = host === undefined ? undefined : parseUrl(`http://${host}`)?.origin
  return origin === undefined ? url : new URL(origin + pathOf(url))
}

/** The values of a parameter of `Forwarded` (RFC 7239), from the client's side on. */
export const forwardedValues = ({ forwarded }: Fields, name: "host" | "proto"): Array<string> =>
  (forwarded ?? "").split(/[,;]/).flatMap((pair) => {
    const text = pair.trim()
    return text.toLowerCase().startsWith(`${name}=`) ? [text.slice(name.length + 1).replaceAll('"', "")] : []
  })
