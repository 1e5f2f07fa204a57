/**
 * Where the variants of a URL live: in a fixed number of slots, each an entry of the store.
 *
 * A visit looks first in its home slot, which is all that a URL with one variant needs. If another variant is there,
 * its `Vary` tells which headers matter, and their values pick a short series of further slots, as in a hash table with
 * open addressing. So the bound holds for a whole fleet with no index to keep in step. A slot only suggests where to
 * look: the selector of what it holds decides whom it is for.
 */
import * as Effect from "effect/Effect"
import { freshnessAt } from "../../../contract/freshness.js"
import { handleOf } from "../../../contract/handle.js"
import type { Lifetime } from "../../../contract/lifetime.js"
import type { Namespace } from "../../../contract/Namespace.js"
import type { Store } from "../../../contract/Store.js"
import type { StoreError } from "../../../contract/StoreError.js"
import type { Address, Entry } from "../../../data/entry.js"
import { ABSENT, type Partition } from "../../../data/Table.js"
import { catchAll } from "../../../runtime/effect.js"
import { lifetimeOf, readEntries } from "../stored.js"
import { Addresses } from "./Addresses.js"
import type { Settings } from "./settings.js"
import { concerns, mayBeShown, type Page, type Stored, storedOf, usefulUntil } from "./stored.js"
import type { Visit } from "./Visit.js"

/** A power of two, so that an odd stride never comes back to a slot. */
const MAX_VARIANTS = 64
const PROBES = 8

export interface Slot {
  readonly address: Address
  readonly entry: Entry | undefined
}

/**
 * - `own`: what it holds concerns the visit.
 * - `vacant`: the visit's response may go there.
 * - `taken`: every slot of the series is another variant's, and this is the one to give up.
 * - `unknown`: the store did not answer.
 */
export interface Place extends Slot {
  readonly state: "own" | "vacant" | "taken" | "unknown"
  readonly hasOtherVariants: boolean
}

export const storedIn = ({ entry }: Slot): Stored | undefined => entry && storedOf(entry)

export const SLOT_LIFETIME: Lifetime = lifetimeOf((stored: Stored) => {
  const end = usefulUntil(stored)
  // A page that varies stays as long again, since its `Vary` leads to the variants that were stored after it.
  return stored._tag === "Page" && stored.vary.length > 0 ? end + (end - stored.bornAt) : end
})

/** Four hexadecimal digits of a selector, without the strings that `parseInt` would need. */
const wordAt = (selector: string, start: number): number => {
  let word = 0
  for (let at = start; at < start + 4; at++) {
    const code = selector.charCodeAt(at)
    word = word * 16 + (code & 15) + (code >> 6) * 9
  }
  return word
}

const probe = (selector: string, step: number): number => {
  if (selector === "") return step
  const start = wordAt(selector, 0)
  const stride = wordAt(selector, 4) | 1
  return (start + step * stride) % MAX_VARIANTS
}

/** Passes go first, and then the page with the least time left. */
const worth = (slot: Slot): number => {
  const stored = storedIn(slot)
  return stored?._tag === "Page" ? stored.freshUntil : -Infinity
}

const read = (
  store: Store,
  addresses: ReadonlyArray<Address>,
  now: number,
  touch: boolean
): Effect.Effect<Array<Slot>, StoreError> =>
  Effect.map(readEntries(store, addresses, now, touch), (entries) =>
    addresses.map((address, index) => ({ address, entry: entries[index] }))
  )

/** What a slot holds in this process. Most are fresh and have their own times, and then no entry is built. */
const heldIn = (localEntries: Partition<Namespace>, { id }: Address, now: number): Stored | undefined => {
  const value = localEntries.table.fresh(localEntries, id, now)
  if (value !== ABSENT && !(value as Page).inherits) return value as Stored
  const entry = localEntries.table.read(localEntries, id, now, value === ABSENT)
  return entry && storedOf(entry)
}

export class Slots {
  private readonly addresses: Addresses

  constructor(
    private readonly store: Store,
    readonly settings: Settings
  ) {
    this.addresses = new Addresses(settings.keyPrefix)
  }

  home(visit: Visit): Address {
    return this.addresses.recall(visit.target, probe(visit.selector(this.settings.vary), 0))
  }

  /** The visit's page, if it is fresh, may be shown, and is in this process where `search` would soon find it. */
  findLocal(visit: Visit, home: Address, now: number): Page | undefined {
    const { localEntries } = handleOf(this.store).entries
    let stored = localEntries && heldIn(localEntries, home, now)
    if (localEntries === undefined || stored === undefined) return undefined
    const selector = visit.selector(stored.vary)
    for (let step = 0; step < PROBES && stored.selector !== selector; step++) {
      stored = heldIn(localEntries, this.addresses.recall(visit.target, probe(selector, step)), now)
      if (stored === undefined) return undefined
    }
    return mayBeShown(stored, visit) && freshnessAt(stored, now) === "fresh" ? stored : undefined
  }

  find(visit: Visit, home: Address, now: number): Effect.Effect<Place> {
    const { isClosed, reporter, namespace } = handleOf(this.store)
    const unknown: Place = { address: home, entry: undefined, state: "unknown", hasOtherVariants: false }
    if (isClosed) return Effect.succeed(unknown)
    return read(this.store, [home], now, true).pipe(
      Effect.flatMap(([slot]) => {
        const own = this.ownAmong([slot], visit)
        return own === undefined ? this.search(visit, slot, now) : Effect.succeed(own)
      }),
      catchAll((error) => Effect.as(reporter.storeError(namespace, error), unknown))
    )
  }

  private search(visit: Visit, home: Slot, now: number): Effect.Effect<Place, StoreError> {
    const { store } = this
    const ownAmong = (slots: ReadonlyArray<Slot>): Place | undefined => this.ownAmong(slots, visit)
    const first = storedIn(home)
    const selector = visit.selector(first?.vary ?? this.settings.vary)
    const series = Array.from({ length: PROBES }, (_, step) =>
      this.addresses.make(visit.target, probe(selector, step))
    ).filter(({ id }) => id !== home.address.id)
    return Effect.gen(function* () {
      // The first slot of a series is the likely one, and reading it alone spares the bodies in the rest.
      const slots = first === undefined ? [] : yield* read(store, series.splice(0, 1), now, true)
      const likely = ownAmong(slots)
      if (likely !== undefined) return likely
      slots.push(...(yield* read(store, series, now, true)))
      const own = ownAmong(slots)
      if (own !== undefined) return own

      const isVacant = (slot: Slot): boolean => {
        const stored = storedIn(slot)
        return stored === undefined || usefulUntil(stored) <= now
      }
      const hasOtherVariants = first?._tag === "Page"
      const vacant = first === undefined ? home : slots.find(isVacant)
      if (vacant !== undefined) return { ...vacant, state: "vacant", hasOtherVariants }
      const victim = slots.reduce((least, slot) => (worth(slot) < worth(least) ? slot : least))
      return { ...victim, state: "taken", hasOtherVariants }
    })
  }

  private ownAmong(slots: ReadonlyArray<Slot>, visit: Visit): Place | undefined {
    const slot = slots.find(({ entry }) => entry && concerns(entry.value as Stored, visit, this.settings))
    return slot && { ...slot, state: "own", hasOtherVariants: false }
  }
}
