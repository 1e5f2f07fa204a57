/** What the cache keeps in a store. It is plain data, and its times are by the Clock, in milliseconds. */
import type { Limits } from "../../contract/lifetime.js"
import { randomToken } from "../../remote/token.js"
import type { Fields } from "./fields.js"
import type { Settings } from "./settings.js"
import type { Visit } from "./Visit.js"

const PASS_MILLIS = 10 * 60_000

interface Common {
  /** Never repeats. */
  readonly id: string
  /** The request headers that the response depends on. */
  readonly vary: ReadonlyArray<string>
  readonly selector: string
  readonly freshUntil: number
}

/** A stored response. */
export interface Page extends Common, Limits {
  readonly _tag: "Page"
  /** When its age was zero. */
  readonly bornAt: number
  readonly isPublic: boolean
  readonly status: number
  readonly statusText: string | undefined
  readonly headers: Fields
  readonly body: Uint8Array | undefined
}

/**
 * A note that the last response could not be stored, with nothing of that response in it. Those who find it render
 * side by side, in every process, where they would otherwise wait for a response that they cannot have.
 */
export interface Pass extends Common {
  readonly _tag: "Pass"
  /** What a visitor with credentials was told says nothing of what the others will be. */
  readonly isForCredentials: boolean
}

export type Occupant = Page | Pass

export const makePass = (settings: Settings, visit: Visit, vary: ReadonlyArray<string>, now: number): Pass => ({
  _tag: "Pass",
  id: randomToken(),
  vary,
  selector: visit.selector(settings.vary),
  freshUntil: now + PASS_MILLIS,
  isForCredentials: visit.hasCredentials
})

/** A pass that is in use is renewed before it lapses, or a crowd would queue each time it did. */
export const needsRenewal = (pass: Pass, now: number): boolean => pass.freshUntil - now < PASS_MILLIS / 2

/** Whether the occupant is about this visit's variant. */
export const concerns = (occupant: Occupant, visit: Visit, settings: Settings): boolean =>
  occupant._tag === "Page"
    ? occupant.selector === visit.selector(occupant.vary)
    : occupant.selector === visit.selector(settings.vary) && (visit.hasCredentials || !occupant.isForCredentials)

/** The one test of who may see a page. */
export const mayBeShown = (occupant: Occupant | undefined, visit: Visit): occupant is Page =>
  occupant?._tag === "Page" &&
  (occupant.isPublic || !visit.hasCredentials) &&
  occupant.selector === visit.selector(occupant.vary)

/** When it can no longer answer anyone. */
export const usefulUntil = (occupant: Occupant): number =>
  occupant._tag === "Page" ? Math.max(occupant.revalidateUntil, occupant.fallbackUntil) : occupant.freshUntil
