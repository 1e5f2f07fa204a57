/** The keys and tags of a request. They are digests, since a URL can hold a secret as well as a header can. */
import { handleOf } from "../../../contract/handle.js"
import { idOf } from "../../../contract/idOf.js"
import type { Store } from "../../../contract/Store.js"
import type { Address } from "../../../data/entry.js"
import { sha256Hex } from "../../../data/sha256.js"
import type { Fields } from "../rules/fields.js"
import { OWNER, type Settings } from "./settings.js"

const addressOf = (key: string): Address => ({ id: idOf(OWNER, key), key })

/** Where a request looks first. `redirect` is the fetch option of that name, which changes what a 301 leads to. */
export const homeOf = (settings: Settings, url: URL, headers: Fields, redirect: string | undefined): Address => {
  const keyed = Object.keys(headers).filter(settings.isKeyed).sort()
  const parts = [url.href.split("#", 1)[0], redirect, keyed, keyed.map((name) => headers[name])]
  return addressOf(sha256Hex(settings.keyScheme + JSON.stringify(parts)))
}

/** Where it looks if another variant is there. */
export const variantOf = (home: Address, selector: string): Address => addressOf(`${home.key}:${selector}`)

/** What all the responses of a URL carry, however its query is encoded or ordered. Tags reach across the store. */
export const urlTag = (store: Store, { origin, pathname, search }: URL): string => {
  const query = new URLSearchParams(search)
  query.sort()
  return `${OWNER} ${handleOf(store).namespace.path} ${sha256Hex(`${origin}${pathname}?${query}`)}`
}
