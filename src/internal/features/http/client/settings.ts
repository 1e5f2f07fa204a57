/** The options of a client's cache, checked. */
import type { RawOptions } from "../../../contract/lifetime.js"
import { badOption, millis, optionalFunction, windowMillis } from "../../../contract/options.js"
import type { ClientRequest } from "../../../runtime/httpClient.js"
import { decodeCredentialHeaders, decodeMaxBodyBytes, PROXY_CREDENTIAL } from "../options.js"
import { cacheLabel } from "../rules/cacheStatus.js"
import { isTraceHeader } from "../rules/fields.js"
import type { Policy } from "../rules/freshness.js"
import { CONDITIONS } from "../rules/revalidation.js"

export const OWNER = "HttpClientCache"

/** Changes when what is stored can no longer be read as before. */
const FORMAT_VERSION = 1
/** The cache answers these itself. */
const FOR_THE_CACHE = new Set([...CONDITIONS, "cache-control", "pragma"])

interface GivenOptions extends RawOptions {
  readonly name: string
  readonly keyBy?: unknown
  readonly credentialHeaders?: unknown
  readonly tags?: ((request: ClientRequest) => unknown) | undefined
  readonly maxBodyBytes?: number | undefined
}

export interface Settings {
  /** The cache's name, as `Cache-Status` spells it. */
  readonly label: string
  readonly policy: Policy
  readonly credentials: ReadonlyArray<string>
  /** Whether a request header is in every key. */
  readonly isKeyed: (name: string) => boolean
  /** Goes into every key. Processes that disagree on what is keyed must not read each other's responses. */
  readonly keyScheme: string
  readonly tags: ((request: ClientRequest) => unknown) | undefined
  readonly maxBodyBytes: number
}

export const decodeSettings = (options: GivenOptions): Settings => {
  const { keyBy = "headers", ttl } = options
  if (keyBy !== "headers" && keyBy !== "vary") throw badOption(OWNER, "keyBy", '"headers" or "vary"', keyBy)
  const credentials = [...decodeCredentialHeaders(OWNER, options.credentialHeaders), PROXY_CREDENTIAL]
  return {
    label: cacheLabel(options.name),
    policy: {
      kind: "private",
      ttlMillis: ttl === undefined ? undefined : millis(OWNER, "ttl", ttl),
      revalidateMillis: windowMillis(OWNER, "staleWhileRevalidate", options.staleWhileRevalidate),
      fallbackMillis: windowMillis(OWNER, "staleIfError", options.staleIfError)
    },
    credentials,
    // `Host` names the site as much as the URL does.
    isKeyed: (name) =>
      credentials.includes(name) ||
      (keyBy === "headers" ? !FOR_THE_CACHE.has(name) && !isTraceHeader(name) : name === "host"),
    keyScheme: JSON.stringify([FORMAT_VERSION, keyBy, credentials]),
    tags: optionalFunction(OWNER, "tags", options.tags),
    maxBodyBytes: decodeMaxBodyBytes(OWNER, options.maxBodyBytes)
  }
}
