/** What a client's cache keeps in a store, for how long, and how a request finds it. */
import * as Effect from "effect/Effect"
import { handleOf } from "../../../contract/handle.js"
import type { Lifetime } from "../../../contract/lifetime.js"
import type { Store } from "../../../contract/Store.js"
import type { StoreError } from "../../../contract/StoreError.js"
import type { Address, Entry } from "../../../data/entry.js"
import { catchAll } from "../../../runtime/effect.js"
import { nowOf, withFiber } from "../../../runtime/fiber.js"
import { staleUntil } from "../rules/freshness.js"
import * as Common from "../stored.js"
import { variantOf } from "./keys.js"
import type { Query } from "./Query.js"

const HOUR_MILLIS = 60 * 60_000
/** How long a page is kept past its stale windows: for its origin to confirm, or else for a request's `max-stale`. */
const KEPT_MILLIS = { confirmable: 24 * HOUR_MILLIS, other: HOUR_MILLIS }
/** A body may have been slow only once. */
const SLOW_PASS_MILLIS = 60_000

export interface Pass extends Common.Pass {
  readonly wasSlow?: true
}

export type Stored = Common.Page | Pass

export const makePass = (wasSlow: boolean, now: number): Pass => {
  const pass = Common.newPass([], "", now)
  return wasSlow ? { ...pass, wasSlow, freshUntil: now + SLOW_PASS_MILLIS } : pass
}

export const LIFETIME: Lifetime = Common.lifetimeOf((stored: Stored) =>
  stored._tag === "Pass"
    ? stored.freshUntil
    : staleUntil(stored) + KEPT_MILLIS[stored.conditions === undefined ? "other" : "confirmable"]
)

/** Where a request's response belongs. */
export interface Place {
  readonly address: Address
  readonly entry: Entry | undefined
  /** What the entry holds, unless that is for other requests. */
  readonly own: Stored | undefined
  /** The store did not answer. */
  readonly isOffline?: true
}

/**
 * The first variant of a request's key is at its home. That one's `Vary` tells the others which headers matter, and
 * the values of those give each a key of its own. `tags` are those that the entry is likely to have.
 */
export const findPlace = (
  store: Store,
  query: Query,
  tags: ReadonlyArray<string> | undefined
): Effect.Effect<Place> => {
  const handle = handleOf(store)
  const offline: Place = { address: query.home, entry: undefined, own: undefined, isOffline: true }
  if (handle.isClosed) return Effect.succeed(offline)
  const placeAt = (address: Address): Effect.Effect<Place, StoreError> =>
    withFiber((fiber) =>
      Effect.map(handle.readForCaller(fiber, { ...address, tags }), (found) => {
        const entry = Common.ifKept(found, nowOf(fiber))
        const stored = entry?.value as Stored | undefined
        return { address, entry, own: stored !== undefined && query.selects(stored) ? stored : undefined }
      })
    )
  const found = Effect.flatMap(placeAt(query.home), (home) =>
    home.entry === undefined || home.own !== undefined
      ? Effect.succeed(home)
      : placeAt(variantOf(query.home, query.selector((home.entry.value as Stored).vary)))
  )
  return catchAll(found, (error) => Effect.as(handle.reporter.storeError(handle.namespace, error), offline))
}
