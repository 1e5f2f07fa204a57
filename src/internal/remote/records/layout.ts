/** The names of what a store keeps in a backend, before any prefix. All are printable ASCII without spaces. */
import { isHiddenTag, pathOfNamespaceTag } from "../../contract/dependencies.js"
import { badOption } from "../../contract/options.js"
import type { Id } from "../../data/entry.js"
import { sha256Hex } from "../../data/sha256.js"

/** Short, harmless keys stay readable; any other is hashed, so users' text never reaches a command or a pattern. */
const READABLE = /^[\w.:/@=-]{0,100}$/

const spell = (id: Id): string =>
  typeof id === "number" ? `n${id}` : READABLE.test(id) ? `s${id}` : `h${sha256Hex(JSON.stringify(id))}`

export const entryKey = (path: string, id: Id): string => `e${path}:${spell(id)}`
export const namespaceKey = (path: string): string => `n${path}`
export const heartbeatKey = (version: string): string => `l:${version}`
export const LOG_KEY = "i/"
export const PROBE_KEY = "probe"

/** Of the token on which the entries rely that were built from the one under `key`. */
export const keyTokenKey = (key: string): string => `k${key.slice(1)}`

/** A `keyTag` is two characters, a path, a space, and the id behind a letter for its type. */
const entryKeyOf = (keyTag: string): string => {
  const space = keyTag.indexOf(" ")
  const id = keyTag.slice(space + 2)
  return entryKey(keyTag.slice(2, space), keyTag[space + 1] === "n" ? Number(id) : id)
}

/** Where a tag's token is. The tag of a namespace has the namespace's own, which every version's `purge` deletes. */
export const tagKey = (tag: string): string => {
  if (!isHiddenTag(tag)) return `t/:${spell(tag)}`
  const path = pathOfNamespaceTag(tag)
  return path === undefined ? keyTokenKey(entryKeyOf(tag)) : namespaceKey(path)
}

/**
 * The key on whose node `key` has to be, if it is not placed by its own name. A key's token changes in one step with
 * its record. The log is with the root's token, so it adds no server that every miss depends on.
 */
export const anchorOf = (key: string): string | undefined =>
  key[0] === "k" ? `e${key.slice(1)}` : key === LOG_KEY ? namespaceKey("/") : undefined

/** Everything that is of no use once `path` is purged has one of these letters, followed by the path. */
export const SWEPT_KINDS = "eiknt"

export const isSweptBy = (path: string, key: string): boolean => SWEPT_KINDS.includes(key[0]) && key.startsWith(path, 1)

const SEPARATOR = ":~"

/** No prefix holds the separator, so the keys of `app` can never be taken for those of `app:v2`. */
export const keyPrefix = (owner: string, prefix: string = "ecs"): string => {
  if (typeof prefix !== "string" || prefix.includes(SEPARATOR) || /\p{Surrogate}/u.test(prefix)) {
    throw badOption(owner, "prefix", `well-formed text without "${SEPARATOR}"`, prefix)
  }
  return prefix + SEPARATOR
}
