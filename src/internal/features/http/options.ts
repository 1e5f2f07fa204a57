/** The options that both caches have, checked. */
import { badOption, bound } from "../../contract/options.js"
import { distinct, isFieldName } from "./rules/fields.js"

const CREDENTIAL_HEADERS = ["authorization", "cookie", "x-api-key"]
/** A credential too. It is apart since the server's keys, whose text is part of the stored format, leave it out. */
export const PROXY_CREDENTIAL = "proxy-authorization"
const DEFAULT_MAX_BODY_BYTES = 1024 * 1024

export const decodeHeaderNames = (owner: string, option: string, given: unknown = []): ReadonlyArray<string> => {
  if (!Array.isArray(given)) throw badOption(owner, option, "an array of header names", given)
  for (const name of given) {
    if (typeof name !== "string" || name === "*" || !isFieldName(name)) {
      throw badOption(owner, `each of ${option}`, 'a header name such as "accept-language"', name)
    }
  }
  return distinct(given.map((name: string) => name.toLowerCase()))
}

export const decodeCredentialHeaders = (owner: string, given: unknown): ReadonlyArray<string> =>
  distinct([...CREDENTIAL_HEADERS, ...decodeHeaderNames(owner, "credentialHeaders", given)])

export const decodeMaxBodyBytes = (owner: string, given: number | undefined): number =>
  bound(owner, "maxBodyBytes", given ?? DEFAULT_MAX_BODY_BYTES)
