import type { Id } from "./key.js"

/** A value and how long it may be used. Times are by the Clock, in milliseconds; each limit is exclusive. */
export interface Entry {
  readonly value: unknown
  readonly freshUntil: number
  /** The end of `staleWhileRevalidate`; `freshUntil` without one. */
  readonly revalidateUntil: number
  /** The end of `staleIfError`; `freshUntil` without one. */
  readonly fallbackUntil: number
  readonly tags: ReadonlyArray<string>
}

/** Where an entry goes: the user's key, and its id. */
export interface Address {
  readonly id: Id
  readonly key: unknown
}

export const NO_TAGS: ReadonlyArray<string> = []

/** When the entry is of no further use. */
export const expiryOf = (entry: Omit<Entry, "value" | "tags">): number =>
  Math.max(entry.revalidateUntil, entry.fallbackUntil)

export const isFresh = (entry: Entry | undefined, now: number): entry is Entry & { readonly value: unknown } =>
  entry !== undefined && now < entry.freshUntil

/** An entry with no stale windows. */
export const plainEntry = (value: unknown, freshUntil: number, tags: ReadonlyArray<string> = NO_TAGS): Entry => ({
  value,
  freshUntil,
  revalidateUntil: freshUntil,
  fallbackUntil: freshUntil,
  tags
})
