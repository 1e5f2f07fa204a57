/** How long a response may be used (RFC 9111 section 4.2, RFC 5861). */
import type { Limits } from "../../../contract/freshness.js"
import { dateMillis } from "./dates.js"
import { type CacheKind, cdnLifetimeMillis, forbidsStale, responseDirectives } from "./directives.js"
import { type Directives, deltaMillis, type Fields, type Head } from "./fields.js"

/** A guessed lifetime is this share of the time since the last change, and at most a day. */
const GUESSED_SHARE = 0.1
const MAX_GUESSED_MILLIS = 24 * 60 * 60_000

/** What a cache does where a response does not say. */
export interface Policy {
  readonly kind: CacheKind
  /** Without it, a lifetime is guessed from `Last-Modified`. */
  readonly ttlMillis: number | undefined
  readonly revalidateMillis: number
  readonly fallbackMillis: number
}

export interface Times extends Limits {
  /** When the response's age was zero. */
  readonly bornAt: number
}

/** When a response was asked for, and when it came. */
export interface Timing {
  readonly askedAt: number
  readonly now: number
  /** What jitter leaves of the policy's `ttlMillis`. */
  readonly share: number
}

const ownMillis = (headers: Fields, directives: Directives, now: number): number | undefined => {
  const maxAge = deltaMillis(directives.get("s-maxage") ?? directives.get("max-age"))
  if (maxAge !== undefined || headers.expires === undefined) return maxAge
  const expires = dateMillis(headers.expires, now)
  return expires === undefined ? 0 : Math.max(0, expires - (dateMillis(headers.date, now) ?? now))
}

/**
 * The lifetime that a response states, if it does. One for a CDN may count on purges which never reach this cache, so
 * it lengthens neither the response's own nor a `ttl` above zero.
 */
export const statedMillis = ({ kind, ttlMillis }: Policy, response: Head, now: number): number | undefined => {
  const directives = responseDirectives(kind, response)
  if (directives.has("no-cache")) return 0
  const own = ownMillis(response.headers, directives, now)
  const forCdn = kind === "shared" ? cdnLifetimeMillis(response.headers) : undefined
  return forCdn !== undefined && forCdn < (own ?? (ttlMillis || Infinity)) ? forCdn : own
}

const guessedMillis = (headers: Fields, now: number): number => {
  const date = dateMillis(headers.date, now) ?? now
  const unchangedMillis = date - (dateMillis(headers["last-modified"], now) ?? date)
  return Math.min(Math.max(0, unchangedMillis) * GUESSED_SHARE, MAX_GUESSED_MILLIS)
}

/** The age that a response arrives with. `Date` has whole seconds, so what is less than one is no age. */
const initialAgeMillis = (headers: Fields, { askedAt, now }: Timing): number => {
  const apparent = Math.floor((now - (dateMillis(headers.date, now) ?? now)) / 1000) * 1000
  const stated = deltaMillis(headers.age?.split(",")[0].trim())
  // A cache behind this one may have given the age as soon as it was asked.
  return Math.max(0, apparent, stated === undefined ? 0 : stated + (now - askedAt))
}

export const timesOf = (policy: Policy, response: Head, timing: Timing): Times => {
  const { now, share } = timing
  const directives = responseDirectives(policy.kind, response)
  const stated = statedMillis(policy, response, now)
  const bornAt = now - initialAgeMillis(response.headers, timing)
  const freshUntil =
    stated === undefined && policy.ttlMillis !== undefined
      ? now + policy.ttlMillis * share
      : bornAt + (stated ?? guessedMillis(response.headers, now))
  const windowEnd = (directive: string, optionMillis: number): number => {
    if (forbidsStale(directives)) return freshUntil
    // These forbid stale use too, but a response that also states a window plainly means to allow it.
    const forbidsOption = directives.has("s-maxage") || stated === 0
    return freshUntil + (deltaMillis(directives.get(directive)) ?? (forbidsOption ? 0 : optionMillis))
  }
  return {
    bornAt,
    freshUntil,
    revalidateUntil: windowEnd("stale-while-revalidate", policy.revalidateMillis),
    fallbackUntil: windowEnd("stale-if-error", policy.fallbackMillis)
  }
}

/** For the `Age` header. The Clock of the process that stored the response may be ahead of this one's. */
export const ageSeconds = ({ bornAt }: Times, now: number): number => Math.max(0, Math.floor((now - bornAt) / 1000))

/** The end of the later stale window. */
export const staleUntil = ({ revalidateUntil, fallbackUntil }: Limits): number =>
  Math.max(revalidateUntil, fallbackUntil)

/** The statuses that `stale-if-error` may hide. */
export const isOutage = (status: number): boolean => status === 500 || (status >= 502 && status <= 504)
