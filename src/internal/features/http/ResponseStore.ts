/**
 * Where the variants of a URL live: in a fixed number of slots, each an entry of the store.
 *
 * A visit looks first in its home slot, which is all that a URL with one variant needs. If another variant is there,
 * its `Vary` tells which headers matter, and their values pick a short series of further slots, as in a hash table with
 * open addressing. So the bound holds for a whole fleet with no index to keep in step. A slot only suggests where to
 * look: its occupant's selector decides whom it is for.
 */
import * as Effect from "effect/Effect"
import { allFound } from "../../contract/backend.js"
import { handleOf } from "../../contract/handle.js"
import type { Lifetime, Limits } from "../../contract/lifetime.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { Store } from "../../contract/Store.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Address, Entry } from "../../data/entry.js"
import { ABSENT, type Partition } from "../../data/Table.js"
import { catchAll } from "../../runtime/effect.js"
import { Addresses } from "./Addresses.js"
import { concerns, mayBeShown, type Occupant, occupantIn, type Page, usefulUntil } from "./occupant.js"
import type { Settings } from "./settings.js"
import type { Visit } from "./Visit.js"

/** A power of two, so that an odd stride never comes back to a slot. */
const MAX_VARIANTS = 64
const PROBES = 8

export interface Slot {
  readonly address: Address
  readonly entry: Entry | undefined
}

/**
 * - `own`: its occupant concerns the visit.
 * - `vacant`: the visit's response may go there.
 * - `taken`: every slot of the series is another variant's, and this is the one to give up.
 * - `unknown`: the store did not answer.
 */
export interface Place extends Slot {
  readonly state: "own" | "vacant" | "taken" | "unknown"
  readonly hasOtherVariants: boolean
}

export const occupantOf = ({ entry }: Slot): Occupant | undefined => entry && occupantIn(entry)

const limitsOf = (value: unknown): Limits => {
  const occupant = value as Occupant
  const { freshUntil } = occupant
  const end = usefulUntil(occupant)
  // A page that varies stays as long again, to point the way to variants stored after it.
  const keptUntil = occupant._tag === "Page" && occupant.vary.length > 0 ? end + (end - occupant.bornAt) : end
  // It is still there at `freshUntil`, which `readShared` counts on.
  return { freshUntil, revalidateUntil: freshUntil, fallbackUntil: Math.max(keptUntil, freshUntil + 1) }
}

/** To the engine an occupant is fresh or merely kept. The cache judges the stale windows. */
export const OCCUPANT_LIFETIME: Lifetime = {
  ttlMillis: 0,
  jitter: 0,
  revalidateMillis: 0,
  fallbackMillis: 0,
  failureMillis: 0,
  limitsOf
}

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
  const occupant = occupantOf(slot)
  return occupant?._tag === "Page" ? occupant.freshUntil : -Infinity
}

const read = (
  store: Store,
  addresses: ReadonlyArray<Address>,
  now: number,
  touch: boolean
): Effect.Effect<Array<Slot>, StoreError> =>
  Effect.map(allFound(handleOf(store).entries.read(addresses, now, touch)), (found) =>
    addresses.map((address, index) => {
      const entry = found[index]
      // A server reclaims entries by its own time, and may still have what the Clock says is gone.
      return { address, entry: entry !== undefined && now < entry.fallbackUntil ? entry : undefined }
    })
  )

/** The occupant of a slot in this process. Most are fresh and have their own times, and then no entry is built. */
const heldIn = (localEntries: Partition<Namespace>, { id }: Address, now: number): Occupant | undefined => {
  const value = localEntries.table.fresh(localEntries, id, now)
  if (value !== ABSENT && !(value as Page).inherits) return value as Occupant
  const entry = localEntries.table.read(localEntries, id, now, value === ABSENT)
  return entry && occupantIn(entry)
}

/** What is in the slot now. A store that does not answer has nothing. */
export const reread = (store: Store, { id, key }: Address, now: number): Effect.Effect<Occupant | undefined> => {
  const { isClosed, reporter, namespace } = handleOf(store)
  if (isClosed) return Effect.succeed(undefined)
  return Effect.matchEffect(read(store, [{ id, key }], now, false), {
    onSuccess: ([slot]) => Effect.succeed(occupantOf(slot)),
    onFailure: (error) => Effect.as(reporter.storeError(namespace, error), undefined)
  })
}

/** As `reread`, past any local tier: a tier asks the store behind it for what is no longer fresh. */
export const readShared = (
  store: Store,
  address: Address,
  known: Entry,
  now: number
): Effect.Effect<Occupant | undefined> => {
  const hasTiers = handleOf(store).entries.readShared !== undefined
  return reread(store, address, hasTiers ? Math.min(known.freshUntil, Number.MAX_SAFE_INTEGER) : now)
}

export class ResponseStore {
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
  near(visit: Visit, home: Address, now: number): Page | undefined {
    const { localEntries } = handleOf(this.store).entries
    let occupant = localEntries && heldIn(localEntries, home, now)
    if (localEntries === undefined || occupant === undefined) return undefined
    const selector = visit.selector(occupant.vary)
    for (let step = 0; step < PROBES && occupant.selector !== selector; step++) {
      occupant = heldIn(localEntries, this.addresses.recall(visit.target, probe(selector, step)), now)
      if (occupant === undefined) return undefined
    }
    return now < occupant.freshUntil && mayBeShown(occupant, visit) ? occupant : undefined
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
    const first = occupantOf(home)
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
        const occupant = occupantOf(slot)
        return occupant === undefined || usefulUntil(occupant) <= now
      }
      const hasOtherVariants = first?._tag === "Page"
      const vacant = first === undefined ? home : slots.find(isVacant)
      if (vacant !== undefined) return { ...vacant, state: "vacant", hasOtherVariants }
      const victim = slots.reduce((least, slot) => (worth(slot) < worth(least) ? slot : least))
      return { ...victim, state: "taken", hasOtherVariants }
    })
  }

  private ownAmong(slots: ReadonlyArray<Slot>, visit: Visit): Place | undefined {
    const slot = slots.find(({ entry }) => entry && concerns(entry.value as Occupant, visit, this.settings))
    return slot && { ...slot, state: "own", hasOtherVariants: false }
  }
}
