/** The rule of Time: from a call's options to the entry that is stored. */

import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Random from "effect/Random"
import { type Entry, NO_TAGS, timesOn } from "../data/entry.js"
import { isDurationObject } from "../runtime/duration.js"
import type { Limits } from "./freshness.js"
import { keyId } from "./key.js"
import { badOption, millis, optionalFunction, windowMillis } from "./options.js"

export const MAX_TAGS = 10_000
const MAX_TAG_LENGTH = 1024 * 1024

export interface Lifetime {
  readonly ttlMillis: number | ((value: unknown) => number)
  readonly jitter: number
  readonly revalidateMillis: number
  readonly fallbackMillis: number
  readonly failureMillis: number | ((error: unknown) => number)
  readonly staleIf?: ((cause: Cause.Cause<unknown>) => unknown) | undefined
  /** Whether the entry depends on the entries that its compute asks for. */
  readonly inherit?: boolean
  /** How long a caller who has a `staleIfError` value at hand waits for the compute. */
  readonly softTimeoutMillis?: number | undefined
  /** For values that carry their own times, such as HTTP responses. It takes the place of the ttl and the windows. */
  readonly limitsOf?: (value: unknown) => Limits
}

export type { Limits }

export interface RawOptions {
  readonly ttl?: unknown
  readonly tags?: unknown
  readonly jitter?: unknown
  readonly staleWhileRevalidate?: unknown
  readonly staleIfError?: unknown
  readonly failureTtl?: unknown
  readonly staleIf?: unknown
  readonly inherit?: unknown
  readonly softTimeout?: unknown
}

/** Reads a bare duration as `{ ttl }`. */
export const asOptions = (input: unknown): RawOptions =>
  typeof input === "object" && input !== null && !isDurationObject(input) ? input : { ttl: input }

export const decodeLifetime = (owner: string, options: RawOptions): Lifetime => {
  const { ttl, jitter = 0, inherit = false, softTimeout, failureTtl } = options
  if (typeof inherit !== "boolean") throw badOption(owner, "inherit", "true or false", inherit)
  if (typeof jitter !== "number" || !(jitter >= 0 && jitter <= 1)) {
    throw badOption(owner, "jitter", "a number from 0 to 1", jitter)
  }
  return {
    ttlMillis: typeof ttl === "function" ? (value) => millis(owner, "ttl", ttl(value)) : millis(owner, "ttl", ttl),
    jitter,
    revalidateMillis: windowMillis(owner, "staleWhileRevalidate", options.staleWhileRevalidate),
    fallbackMillis: windowMillis(owner, "staleIfError", options.staleIfError),
    failureMillis:
      typeof failureTtl === "function"
        ? (error) => windowMillis(owner, "failureTtl", failureTtl(error) ?? null)
        : windowMillis(owner, "failureTtl", failureTtl),
    staleIf: optionalFunction(owner, "staleIf", options.staleIf as Lifetime["staleIf"]),
    inherit,
    softTimeoutMillis: softTimeout === undefined ? undefined : windowMillis(owner, "softTimeout", softTimeout)
  }
}

/** The distinct ids of any number of tags. */
export const tagIds = (owner: string, tags: unknown): ReadonlyArray<string> => {
  // A string is iterable too, and would be taken for one tag a letter.
  if (typeof tags !== "object" || tags === null || !(Symbol.iterator in tags)) {
    throw badOption(owner, "tags", "an array of strings", tags)
  }
  const ids = new Set<string>()
  for (const tag of tags as Iterable<unknown>) {
    if (typeof tag !== "string" || tag.length > MAX_TAG_LENGTH) {
      throw badOption(owner, "each of tags", "a string of at most 1 MiB", tag)
    }
    ids.add(keyId(tag) as string)
  }
  return [...ids]
}

/** The tags of one entry. */
export const decodeTags = (owner: string, tags: unknown): ReadonlyArray<string> => {
  if (tags === undefined) return NO_TAGS
  const ids = tagIds(owner, tags)
  if (ids.length > MAX_TAGS) throw badOption(owner, "tags", `at most ${MAX_TAGS} for one entry`, ids)
  return ids
}

/** The tags of each of many keys, from an option that is a list for all or a function of the key. */
export const tagsByKey = (owner: string, tags: unknown): ((key: unknown) => ReadonlyArray<string>) => {
  if (typeof tags === "function") return (key) => decodeTags(owner, tags(key))
  const shared = decodeTags(owner, tags)
  return () => shared
}

const WHOLE = Effect.succeed(1)

/** The share of the ttl that jitter leaves. Without jitter nothing is drawn, so a seeded Random is left alone. */
export const drawShare = ({ jitter }: Lifetime): Effect.Effect<number> =>
  jitter === 0 ? WHOLE : Effect.map(Random.next, (draw) => 1 - jitter * draw)

/** Ends freshness sooner, and keeps the lengths of the stale windows. */
const freshAtMost = (limits: Limits, freshUntil: number): Limits => {
  if (limits.freshUntil <= freshUntil) return limits
  const moved = (until: number): number => freshUntil + (until === limits.freshUntil ? 0 : until - limits.freshUntil)
  return { freshUntil, revalidateUntil: moved(limits.revalidateUntil), fallbackUntil: moved(limits.fallbackUntil) }
}

/** The entry, which may have expired from the start. Throws what a ttl function throws. */
export const makeEntry = (
  value: unknown,
  tags: ReadonlyArray<string>,
  lifetime: Lifetime,
  share: number,
  now: number,
  latestFreshUntil = Infinity
): Entry => {
  if (lifetime.limitsOf !== undefined)
    return { value, ...freshAtMost(lifetime.limitsOf(value), latestFreshUntil), storedAt: now, tags }
  const ttlMillis = typeof lifetime.ttlMillis === "number" ? lifetime.ttlMillis : lifetime.ttlMillis(value)
  const { revalidateMillis, fallbackMillis } = lifetime
  const { freshUntil, revalidateUntil, fallbackUntil, terms } = timesOn(
    { latestFreshUntil, revalidateMillis, fallbackMillis },
    ttlMillis === Infinity ? Infinity : now + ttlMillis * share
  )
  return { value, freshUntil, revalidateUntil, fallbackUntil, storedAt: now, terms, tags }
}
