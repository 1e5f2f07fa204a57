/** The options of a cache, checked. */
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import type { Options } from "../../../HttpCache.js"
import { sha256Hex } from "../../contract/key.js"
import { decodeLifetime, type Lifetime } from "../../contract/lifetime.js"
import { badOption, bound, millis, optionalFunction } from "../../contract/options.js"
import type { StoreOption } from "../findStore.js"
import { cacheLabel } from "./cacheStatus.js"
import { distinct, isFieldName } from "./fields.js"

export const OWNER = "HttpCache"

const CREDENTIAL_HEADERS = ["authorization", "cookie", "x-api-key"]
const DEFAULT_MAX_BODY_BYTES = 1024 * 1024
/** Changes with the shape of an `Occupant`. */
const FORMAT_VERSION = 1

export interface Settings {
  /** The cache's name, as `Cache-Status` spells it. */
  readonly label: string
  /** Starts every key. Processes that disagree on who may see a response must not read each other's. */
  readonly keyPrefix: string
  /** Of a response that states none. */
  readonly lifetime: Lifetime & { readonly ttlMillis: number }
  readonly vary: ReadonlyArray<string>
  /** The credential headers that `vary` does not name. */
  readonly unkeyedCredentials: ReadonlyArray<string>
  readonly tags: ((request: HttpServerRequest) => unknown) | undefined
  readonly maxBodyBytes: number
}

const headerNames = (option: string, given: unknown = []): ReadonlyArray<string> => {
  if (!Array.isArray(given)) throw badOption(OWNER, option, "an array of header names", given)
  for (const name of given) {
    if (typeof name !== "string" || name === "*" || !isFieldName(name)) {
      throw badOption(OWNER, `each of ${option}`, 'a header name such as "accept-language"', name)
    }
  }
  return distinct(given.map((name: string) => name.toLowerCase()))
}

export const decodeSettings = (options: Options<StoreOption>): Settings => {
  const vary = headerNames("vary", options.vary)
  const credentials = distinct([...CREDENTIAL_HEADERS, ...headerNames("credentialHeaders", options.credentialHeaders)])
  return {
    label: cacheLabel(options.name),
    keyPrefix: sha256Hex(JSON.stringify([FORMAT_VERSION, vary, credentials])).slice(0, 12),
    lifetime: { ...decodeLifetime(OWNER, options), ttlMillis: millis(OWNER, "ttl", options.ttl) },
    vary,
    unkeyedCredentials: credentials.filter((name) => !vary.includes(name)),
    tags: optionalFunction(OWNER, "tags", options.tags),
    maxBodyBytes: bound(OWNER, "maxBodyBytes", options.maxBodyBytes ?? DEFAULT_MAX_BODY_BYTES)
  }
}
