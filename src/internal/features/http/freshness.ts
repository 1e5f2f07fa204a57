/** How long a response may be used (RFC 9111 section 4.2, RFC 5861). */
import type { Limits } from "../../contract/lifetime.js"
import { type Directives, dateMillis, deltaMillis, type Fields } from "./fields.js"
import type { Settings } from "./settings.js"

export interface Freshness extends Limits {
  readonly bornAt: number
}

/** The lifetime that a response states, if it does. */
export const statedMillis = (headers: Fields, directives: Directives, now: number): number | undefined => {
  const maxAge = deltaMillis(directives.get("s-maxage") ?? directives.get("max-age"))
  if (maxAge !== undefined || headers.expires === undefined) return maxAge
  const expires = dateMillis(headers.expires)
  return expires === undefined ? 0 : Math.max(0, expires - (dateMillis(headers.date) ?? now))
}

/** The age that a response arrives with. `Date` has whole seconds, so what is less than one is no age. */
const initialAgeMillis = (headers: Fields, now: number): number => {
  const apparent = Math.floor((now - (dateMillis(headers.date) ?? now)) / 1000) * 1000
  return Math.max(apparent, deltaMillis(headers.age?.split(",")[0].trim()) ?? 0)
}

/** `share` is what jitter leaves of the `ttl` option. */
export const freshnessOf = (
  headers: Fields,
  directives: Directives,
  lifetime: Settings["lifetime"],
  share: number,
  now: number
): Freshness => {
  const stated = statedMillis(headers, directives, now)
  const bornAt = now - initialAgeMillis(headers, now)
  const freshUntil = stated === undefined ? now + lifetime.ttlMillis * share : bornAt + stated
  const windowEnd = (directive: string, optionMillis: number): number => {
    if (directives.has("must-revalidate") || directives.has("proxy-revalidate")) return freshUntil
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
