/** What the cache keeps in a store. It is plain data, and its times are by the Clock, in milliseconds. */
import { bytesToHex, randomBytes } from "@noble/hashes/utils.js"
import type { Limits } from "../../contract/lifetime.js"
import type { Entry } from "../../data/entry.js"
import type { Fields } from "./fields.js"
import type { Settings } from "./settings.js"
import type { Telemetry } from "./telemetry.js"
import type { Visit } from "./Visit.js"

const ID_BYTES = 12
const PASS_MILLIS = 10 * 60_000
/** How long a page that the app can confirm is kept past its last use without that. */
const CONFIRMABLE_MILLIS = 60 * 60_000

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
  /** Only if the app gave a validator: the request headers that ask it whether the page still holds. */
  readonly conditions?: Fields
  /** Its entry may be fresh for less time than this says. */
  readonly inherits?: true
  readonly telemetry?: Telemetry
  /** A handler outside the cache sends the body under a weak `ETag`. It leaves a 304 alone, which has no body. */
  readonly isSentWeak?: true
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

export const newId = (): string => bytesToHex(randomBytes(ID_BYTES))

export const sentEtagOf = ({ headers, isSentWeak }: Page): string | undefined =>
  isSentWeak ? `W/${headers.etag}` : headers.etag

export const makePass = (settings: Settings, visit: Visit, vary: ReadonlyArray<string>, now: number): Pass => ({
  _tag: "Pass",
  id: newId(),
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

/** When it can no longer answer anyone, even with the app's word. */
export const usefulUntil = (occupant: Occupant): number => {
  if (occupant._tag === "Pass") return occupant.freshUntil
  const end = Math.max(occupant.revalidateUntil, occupant.fallbackUntil)
  return occupant.conditions === undefined ? end : end + CONFIRMABLE_MILLIS
}

/**
 * The occupant of an entry. A page that inherits goes stale with the first of its parts, and its windows start then.
 * Any other page keeps its own times, even in a tier's short-lived copy.
 */
export const occupantIn = (entry: Entry): Occupant => {
  const occupant = entry.value as Occupant
  const { freshUntil } = entry
  if (occupant._tag === "Pass" || !occupant.inherits || occupant.freshUntil <= freshUntil) return occupant
  const moved = (end: number): number =>
    end === occupant.freshUntil ? freshUntil : Math.min(freshUntil + (end - occupant.freshUntil), entry.fallbackUntil)
  return {
    ...occupant,
    freshUntil,
    revalidateUntil: moved(occupant.revalidateUntil),
    fallbackUntil: moved(occupant.fallbackUntil)
  }
}
