/** What both caches keep in a store. It is plain data, and its times are by the Clock, in milliseconds. */

import * as Effect from "effect/Effect"
import { allFound } from "../../contract/backend.js"
import { handleOf } from "../../contract/handle.js"
import type { Lifetime } from "../../contract/lifetime.js"
import type { Store } from "../../contract/Store.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Address, Entry } from "../../data/entry.js"
import { randomHex } from "../../data/hex.js"
import type { Fields, Head } from "./rules/fields.js"
import type { Times } from "./rules/freshness.js"

const ID_BYTES = 12
const PASS_MILLIS = 10 * 60_000

export interface Variant {
  /** Never repeats. */
  readonly id: string
  /** The request headers that the response depends on. */
  readonly vary: ReadonlyArray<string>
  /** Equal for the requests that it is for. */
  readonly selector: string
  readonly freshUntil: number
}

/** A stored response. */
export interface Page extends Variant, Head, Times {
  readonly _tag: "Page"
  readonly body: Uint8Array | undefined
  /** Only if it came with a validator: the request headers that ask whether it still holds. */
  readonly conditions?: Fields
}

/**
 * A note that the last response could not be stored, with nothing of that response in it. Requests that find it go on
 * side by side, in every process, where they would otherwise wait for a response that they cannot have.
 */
export interface Pass extends Variant {
  readonly _tag: "Pass"
}

export const newId = (): string => randomHex(ID_BYTES)

export const newPass = (vary: ReadonlyArray<string>, selector: string, now: number): Pass => ({
  _tag: "Pass",
  id: newId(),
  vary,
  selector,
  freshUntil: now + PASS_MILLIS
})

/** A pass that is in use is renewed before it lapses, or a crowd would queue each time it did. */
export const needsRenewal = (pass: Pass, now: number): boolean => pass.freshUntil - now < PASS_MILLIS / 2

/** To the engine a page is fresh, or merely kept until `keptUntil`. The caches judge the stale windows. */
export const lifetimeOf = <V extends Variant>(keptUntil: (value: V) => number): Lifetime => ({
  ttlMillis: 0,
  jitter: 0,
  revalidateMillis: 0,
  fallbackMillis: 0,
  failureMillis: 0,
  limitsOf: (value) => {
    const { freshUntil } = value as V
    // It is still there at `freshUntil`, which `Replacer` counts on.
    return { freshUntil, revalidateUntil: freshUntil, fallbackUntil: Math.max(keptUntil(value as V), freshUntil + 1) }
  }
})

/** A server reclaims entries by its own time, and may still have what the Clock says is gone. */
export const ifKept = (entry: Entry | undefined, now: number): Entry | undefined =>
  entry !== undefined && now < entry.fallbackUntil ? entry : undefined

export const readEntries = (
  store: Store,
  addresses: ReadonlyArray<Address>,
  now: number,
  touch: boolean
): Effect.Effect<Array<Entry | undefined>, StoreError> =>
  Effect.map(allFound(handleOf(store).entries.read(addresses, now, touch)), (found) =>
    found.map((entry) => ifKept(entry, now))
  )

/** What is at the address now. A store that does not answer has nothing. */
export const reread = (store: Store, { id, key }: Address, now: number): Effect.Effect<Entry | undefined> => {
  const { isClosed, reporter, namespace } = handleOf(store)
  if (isClosed) return Effect.succeed(undefined)
  return Effect.matchEffect(readEntries(store, [{ id, key }], now, false), {
    onSuccess: ([entry]) => Effect.succeed(entry),
    onFailure: (error) => Effect.as(reporter.storeError(namespace, error), undefined)
  })
}
