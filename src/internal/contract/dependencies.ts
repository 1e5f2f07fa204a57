/**
 * An entry depends on another by carrying hidden tags: one for the other's key, and one for each of its namespaces.
 * No tag of a user's can equal one, since the id of a string never starts with a NUL and a letter. Their text is part
 * of the stored format.
 */
import type { Id } from "../data/entry.js"

const KEY = "\0K"
const NAMESPACE = "\0P"

/** Invalidated when the key is set, refreshed or deleted. */
export const keyTag = (path: string, id: Id): string => `${KEY}${path} ${typeof id === "number" ? "n" : "s"}${id}`

/** Invalidated when the namespace is purged. */
export const namespaceTag = (path: string): string => NAMESPACE + path

/** The path of a `namespaceTag`, and `undefined` for any other tag. */
export const pathOfNamespaceTag = (tag: string): string | undefined =>
  tag.startsWith(NAMESPACE) ? tag.slice(NAMESPACE.length) : undefined

export const isHiddenTag = (tag: string): boolean => tag.startsWith(KEY) || tag.startsWith(NAMESPACE)
