/** What stands for a key: equal for equal keys, and different for different ones. */
export type Id = string | number

/** A value and how long it may be used. Times are by the Clock, in milliseconds; each limit is exclusive. */
export interface Entry {
  readonly value: unknown
  readonly freshUntil: number
  /** The end of `staleWhileRevalidate`; `freshUntil` without one. */
  readonly revalidateUntil: number
  /** The end of `staleIfError`; `freshUntil` without one. */
  readonly fallbackUntil: number
  /** When the value was stored, if the release that stored it said so. */
  readonly storedAt?: number | undefined
  /** Only if the times above do not tell them. */
  readonly terms?: Terms | undefined
  readonly tags: ReadonlyArray<string>
  /**
   * Only with a backend that keeps tokens: for each of `tags`, in order, the token that the value relies on. An entry
   * that is built from this one relies on the same tokens.
   */
  readonly tokens?: ReadonlyArray<string | undefined> | undefined
}

/** What is needed to move the end of an entry's freshness. */
export interface Terms {
  /** It may not be fresh past this: its parts are not, or it was expired. */
  readonly latestFreshUntil: number
  /** The lengths of its stale windows. */
  readonly revalidateMillis: number
  readonly fallbackMillis: number
}

export type Times = Pick<Entry, "freshUntil" | "revalidateUntil" | "fallbackUntil" | "terms">

/** The times of an entry that is fresh until `wanted`, as far as its terms allow. */
export const timesOn = ({ latestFreshUntil, revalidateMillis, fallbackMillis }: Terms, wanted: number): Times => {
  const freshUntil = Math.min(wanted, latestFreshUntil)
  // The windows of an entry that is fresh for ever cannot be read off its times.
  const isImplied = latestFreshUntil === Infinity && (freshUntil < Infinity || revalidateMillis + fallbackMillis === 0)
  return {
    freshUntil,
    revalidateUntil: freshUntil + revalidateMillis,
    fallbackUntil: freshUntil + fallbackMillis,
    terms: isImplied ? undefined : { latestFreshUntil, revalidateMillis, fallbackMillis }
  }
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
