/** Whether something that was stored may still be used. Entries and HTTP responses are judged alike. */
import type { Entry } from "../data/entry.js"

export type Limits = Pick<Entry, "freshUntil" | "revalidateUntil" | "fallbackUntil">

/** A stale value may be served, and is due to be replaced. One that is gone may not be served. */
export type Freshness = "fresh" | "stale" | "gone"

/** `window` is the stale window that applies: `staleIfError` once the source has failed or been too slow. */
export const freshnessAt = (
  limits: Limits | undefined,
  now: number,
  window: "staleWhileRevalidate" | "staleIfError" = "staleWhileRevalidate"
): Freshness => {
  if (limits === undefined) return "gone"
  if (now < limits.freshUntil) return "fresh"
  return now < (window === "staleIfError" ? limits.fallbackUntil : limits.revalidateUntil) ? "stale" : "gone"
}
