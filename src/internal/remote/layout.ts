/** The names of what a store keeps in a backend, before any prefix. All are printable ASCII without spaces. */
import { type Id, sha256Hex } from "../contract/key.js"
import { badOption } from "../contract/options.js"

/** Short, harmless keys stay readable; any other is hashed, so users' text never reaches a command or a pattern. */
const READABLE = /^[\w.:/@=-]{0,100}$/

const spell = (id: Id): string =>
  typeof id === "number" ? `n${id}` : READABLE.test(id) ? `s${id}` : `h${sha256Hex(JSON.stringify(id))}`

export const entryKey = (path: string, id: Id): string => `e${path}:${spell(id)}`
export const namespaceKey = (path: string): string => `n${path}`
export const tagKey = (tag: string): string => `t/:${spell(tag)}`
export const heartbeatKey = (lease: string): string => `l:${lease}`
export const PROBE_KEY = "probe"

/** Everything that is of no use once `path` is purged has one of these letters, followed by the path. */
export const SWEPT_KINDS = "ent"

export const isSweptBy = (path: string, key: string): boolean => SWEPT_KINDS.includes(key[0]) && key.startsWith(path, 1)

const SEPARATOR = ":~"

/** No prefix holds the separator, so the keys of `app` can never be taken for those of `app:v2`. */
export const keyPrefix = (owner: string, prefix: string = "ecs"): string => {
  if (typeof prefix !== "string" || prefix.includes(SEPARATOR) || /\p{Surrogate}/u.test(prefix)) {
    throw badOption(owner, "prefix", `well-formed text without "${SEPARATOR}"`, prefix)
  }
  return prefix + SEPARATOR
}
