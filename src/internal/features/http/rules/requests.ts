/** What a request asks of a cache that obeys it (RFC 9111 sections 5.2.1 and 5.4, RFC 5861, RFC 8246). */
import type { Limits } from "../../../contract/freshness.js"
import { type CacheKind, forbidsStale, responseDirectives } from "./directives.js"
import { type Directives, deltaMillis, directivesOf, type Fields, type Head } from "./fields.js"
import type { Times } from "./freshness.js"

const NONE: Directives = new Map()

export const requestDirectives = (headers: Fields): Directives => {
  if (headers["cache-control"] !== undefined) return directivesOf(headers)
  return headers.pragma !== undefined && directivesOf(headers, "pragma").has("no-cache")
    ? new Map([["no-cache", ""]])
    : NONE
}

/** The limits of a stored response, as one request narrows or widens them. */
export const limitsFor = (kind: CacheKind, asked: Directives, stored: Head & Times): Limits => {
  if (asked.size === 0) return stored
  const stated = responseDirectives(kind, stored)
  const millisOf = (name: string): number | undefined => deltaMillis(asked.get(name))
  const staleFor = (millis: number): number => stored.freshUntil + (forbidsStale(stated) ? 0 : millis)

  const [maxAge, minFresh, ifError] = ["max-age", "min-fresh", "stale-if-error"].map(millisOf)
  const maxStale = asked.get("max-stale") === "" ? Infinity : (millisOf("max-stale") ?? 0)
  let latest = asked.has("no-cache") ? -Infinity : Infinity
  // What never changes is as good at any age, for as long as it is fresh.
  if (maxAge !== undefined) {
    latest = Math.min(latest, Math.max(stored.bornAt + maxAge, stated.has("immutable") ? stored.freshUntil : -Infinity))
  }
  if (minFresh !== undefined) latest = Math.min(latest, stored.freshUntil - minFresh)
  return {
    freshUntil: Math.min(staleFor(maxStale), latest),
    // A request that limits the age, and has no `max-stale`, wants nothing stale.
    revalidateUntil: latest === Infinity ? stored.revalidateUntil : -Infinity,
    fallbackUntil: ifError === undefined ? Math.min(stored.fallbackUntil, latest) : staleFor(ifError)
  }
}
