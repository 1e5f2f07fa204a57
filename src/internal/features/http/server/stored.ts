/** What the server's cache keeps in a store, and whom it is for. */
import type { Entry } from "../../../data/entry.js"
import { staleUntil } from "../rules/freshness.js"
import * as Common from "../stored.js"
import type { Settings } from "./settings.js"
import type { Telemetry } from "./telemetry.js"
import type { Visit } from "./Visit.js"

/** How long a page that the app can confirm is kept past its last use without that. */
const CONFIRMABLE_MILLIS = 60 * 60_000

export interface Page extends Common.Page {
  readonly isPublic: boolean
  readonly statusText: string | undefined
  /** Its entry may be fresh for less time than this says. */
  readonly inherits?: true
  readonly telemetry?: Telemetry
  /** A handler outside the cache sends the body under a weak `ETag`. It leaves a 304 alone, which has no body. */
  readonly isSentWeak?: true
}

export interface Pass extends Common.Pass {
  /** What a visitor with credentials was told says nothing of what the others will be. */
  readonly isForCredentials: boolean
}

export type Stored = Page | Pass

export const sentEtagOf = ({ headers, isSentWeak }: Page): string | undefined =>
  isSentWeak ? `W/${headers.etag}` : headers.etag

export const makePass = (settings: Settings, visit: Visit, vary: ReadonlyArray<string>, now: number): Pass => ({
  ...Common.newPass(vary, visit.selector(settings.vary), now),
  isForCredentials: visit.hasCredentials
})

/** Whether it is about this visit's variant. */
export const concerns = (stored: Stored, visit: Visit, settings: Settings): boolean =>
  stored._tag === "Page"
    ? stored.selector === visit.selector(stored.vary)
    : stored.selector === visit.selector(settings.vary) && (visit.hasCredentials || !stored.isForCredentials)

/** The one test of who may see a page. */
export const mayBeShown = (stored: Stored | undefined, visit: Visit): stored is Page =>
  stored?._tag === "Page" &&
  (stored.isPublic || !visit.hasCredentials) &&
  stored.selector === visit.selector(stored.vary)

/** When it can no longer answer anyone, even if the app confirms it. */
export const usefulUntil = (stored: Stored): number => {
  if (stored._tag === "Pass") return stored.freshUntil
  const end = staleUntil(stored)
  return stored.conditions === undefined ? end : end + CONFIRMABLE_MILLIS
}

/**
 * What an entry holds. A page that inherits goes stale with the first of its parts, and its windows start then.
 * Any other page keeps its own times, even in a tier's short-lived copy.
 */
export const storedOf = (entry: Entry): Stored => {
  const stored = entry.value as Stored
  const { freshUntil } = entry
  if (stored._tag === "Pass" || !stored.inherits || stored.freshUntil <= freshUntil) return stored
  const moved = (end: number): number =>
    end === stored.freshUntil ? freshUntil : Math.min(freshUntil + (end - stored.freshUntil), entry.fallbackUntil)
  return {
    ...stored,
    freshUntil,
    revalidateUntil: moved(stored.revalidateUntil),
    fallbackUntil: moved(stored.fallbackUntil)
  }
}
