/** The options of a cache, checked. */

import { decodeLifetime, type Lifetime, type RawOptions } from "../../../contract/lifetime.js"
import { badOption, millis, optionalFunction } from "../../../contract/options.js"
import { sha256Hex } from "../../../data/sha256.js"
import type { HttpServerRequest } from "../../../runtime/http.js"
import type { ApiKey } from "../../../runtime/httpApi.js"
import { decodeCredentialHeaders, decodeHeaderNames, decodeMaxBodyBytes, PROXY_CREDENTIAL } from "../options.js"
import { cacheLabel } from "../rules/cacheStatus.js"
import { distinct } from "../rules/fields.js"
import type { Policy } from "../rules/freshness.js"

export const OWNER = "HttpCache"

/** Changes when a `Stored` can no longer be read as before. */
const FORMAT_VERSION = 1

interface GivenOptions extends RawOptions {
  readonly name: string
  readonly vary?: unknown
  readonly credentialHeaders?: unknown
  readonly tags?: ((request: HttpServerRequest) => unknown) | undefined
  readonly normalizeUrl?: ((url: URL) => unknown) | undefined
  readonly ignoreCookies?: unknown
  readonly maxBodyBytes?: number | undefined
}

/** Who may see a response. */
interface Audience {
  /** Starts every key. Processes that disagree on the rest of this must not read each other's responses. */
  readonly keyPrefix: string
  readonly vary: ReadonlyArray<string>
  readonly credentials: ReadonlyArray<string>
  /** The credential headers that `vary` does not name. */
  readonly unkeyedCredentials: ReadonlyArray<string>
  /** Query parameters that are credentials. */
  readonly credentialParameters: ReadonlyArray<string>
}

export interface Settings extends Audience {
  /** The cache's name, as `Cache-Status` spells it. */
  readonly label: string
  readonly policy: Policy
  /** For its jitter. */
  readonly lifetime: Lifetime
  readonly inherit: boolean
  readonly tags: ((request: HttpServerRequest) => unknown) | undefined
  /** May change its argument. Throws the defect of a bad result. */
  readonly normalizeUrl: ((url: URL) => URL) | undefined
  readonly isIgnoredCookie: ((name: string) => boolean) | undefined
  readonly maxBodyBytes: number
}

const decodeIgnoreCookies = (given: unknown = []): Settings["isIgnoredCookie"] => {
  if (!Array.isArray(given)) throw badOption(OWNER, "ignoreCookies", "an array of cookie names and RegExps", given)
  const patterns = [...given].map((pattern: unknown) => {
    if (pattern instanceof RegExp || (typeof pattern === "string" && /^[^\s;=]+$/.test(pattern))) return pattern
    throw badOption(OWNER, "each of ignoreCookies", 'a cookie name such as "_ga", or a RegExp', pattern)
  })
  if (patterns.length === 0) return undefined
  // Unlike `test`, `search` keeps no state in a global RegExp.
  return (name) =>
    patterns.some((pattern) => (typeof pattern === "string" ? name === pattern : name.search(pattern) >= 0))
}

const decodeNormalizeUrl = (given: GivenOptions["normalizeUrl"]): Settings["normalizeUrl"] => {
  const normalize = optionalFunction(OWNER, "normalizeUrl", given)
  if (normalize === undefined) return undefined
  return (url) => {
    const result = normalize(url)
    if (result instanceof URL && result.pathname.startsWith("/")) return result
    throw badOption(OWNER, "the result of normalizeUrl", "a URL with a path", result)
  }
}

const audienceOf = (
  vary: ReadonlyArray<string>,
  credentials: ReadonlyArray<string>,
  credentialParameters: ReadonlyArray<string>
): Audience => {
  const parameters = credentialParameters.length === 0 ? [] : [credentialParameters]
  return {
    keyPrefix: sha256Hex(JSON.stringify([FORMAT_VERSION, vary, credentials, ...parameters])).slice(0, 12),
    vary,
    credentials,
    unkeyedCredentials: [...credentials, PROXY_CREDENTIAL].filter((name) => !vary.includes(name)),
    credentialParameters
  }
}

export const decodeSettings = (options: GivenOptions): Settings => {
  const vary = decodeHeaderNames(OWNER, "vary", options.vary)
  const credentials = decodeCredentialHeaders(OWNER, options.credentialHeaders)
  const lifetime = decodeLifetime(OWNER, options)
  const { revalidateMillis, fallbackMillis } = lifetime
  return {
    ...audienceOf(vary, credentials, []),
    label: cacheLabel(options.name),
    policy: { kind: "shared", ttlMillis: millis(OWNER, "ttl", options.ttl), revalidateMillis, fallbackMillis },
    lifetime,
    inherit: lifetime.inherit === true,
    tags: optionalFunction(OWNER, "tags", options.tags),
    normalizeUrl: decodeNormalizeUrl(options.normalizeUrl),
    isIgnoredCookie: decodeIgnoreCookies(options.ignoreCookies),
    maxBodyBytes: decodeMaxBodyBytes(OWNER, options.maxBodyBytes)
  }
}

/** The settings in front of an API that declares these keys. Those in cookies are credentials already. */
export const withApiKeys = (settings: Settings, keys: ReadonlyArray<ApiKey>): Settings => {
  const namesIn = (place: ApiKey["in"]): Array<string> => keys.filter((key) => key.in === place).map(({ key }) => key)
  const headers = distinct([...settings.credentials, ...namesIn("header").map((name) => name.toLowerCase())])
  return { ...settings, ...audienceOf(settings.vary, headers, distinct(namesIn("query"))) }
}
