/** How long a response may be used (RFC 9111 section 4.2, RFC 5861). */
import type { Limits } from "../../contract/lifetime.js"
import { dateMillis } from "./dates.js"
import { cdnLifetimeMillis } from "./directives.js"
import { type Directives, deltaMillis, type Fields } from "./fields.js"
import type { Settings } from "./settings.js"

export interface Freshness extends Limits {
  readonly bornAt: number
}

/** The circumstances of a render. */
export interface Timing {
  readonly askedAt: number
  readonly now: number
  /** What jitter leaves of the `ttl` option. */
  readonly share: number
}

const ownMillis = (headers: Fields, directives: Directives, now: number): number | undefined => {
  const maxAge = deltaMillis(directives.get("s-maxage") ?? directives.get("max-age"))
  if (maxAge !== undefined || headers.expires === undefined) return maxAge
  const expires = dateMillis(headers.expires, now)
  return expires === undefined ? 0 : Math.max(0, expires - (dateMillis(headers.date, now) ?? now))
}

/**
 * The lifetime that a response states, if it does. That for a CDN may count on purges which never reach this cache, so
 * it lengthens neither the response's own nor a `ttl` above zero.
 */
export const statedMillis = (
  headers: Fields,
  directives: Directives,
  ttlMillis: number,
  now: number
): number | undefined => {
  if (directives.has("no-cache")) return 0
  const own = ownMillis(headers, directives, now)
  const forCdn = cdnLifetimeMillis(headers)
  return forCdn !== undefined && forCdn < (own ?? (ttlMillis || Infinity)) ? forCdn : own
}

/** The age that a response arrives with. `Date` has whole seconds, so what is less than one is no age. */
const initialAgeMillis = (headers: Fields, { askedAt, now }: Timing): number => {
  const apparent = Math.floor((now - (dateMillis(headers.date, now) ?? now)) / 1000) * 1000
  const stated = deltaMillis(headers.age?.split(",")[0].trim())
  // A cache behind this one may have given the age as soon as it was asked.
  return Math.max(0, apparent, stated === undefined ? 0 : stated + (now - askedAt))
}

export const freshnessOf = (
  headers: Fields,
  directives: Directives,
  lifetime: Settings["lifetime"],
  timing: Timing
): Freshness => {
  const { now, share } = timing
  const stated = statedMillis(headers, directives, lifetime.ttlMillis, now)
  const bornAt = now - initialAgeMillis(headers, timing)
  const freshUntil = stated === undefined ? now + lifetime.ttlMillis * share : bornAt + stated
  const isNeverStale = ["must-revalidate", "proxy-revalidate", "no-cache"].some((name) => directives.has(name))
  const windowEnd = (directive: string, optionMillis: number): number => {
    if (isNeverStale) return freshUntil
    // These forbid stale use too, but a response that also states a window plainly means to allow it.
    const forbidsOption = directives.has("s-maxage") || stated === 0
    return freshUntil + (deltaMillis(directives.get(directive)) ?? (forbidsOption ? 0 : optionMillis))
  }
  return {
    bornAt,
    freshUntil,
    revalidateUntil: windowEnd("stale-while-revalidate", lifetime.revalidateMillis),
    fallbackUntil: windowEnd("stale-if-error", lifetime.fallbackMillis)
  }
}
