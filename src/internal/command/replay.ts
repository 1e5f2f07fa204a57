/** Sends a log's keys through the real stores. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as LRUStore from "../../LRUStore.js"
import type { Store } from "../../Store.js"
import * as TinyLFUStore from "../../TinyLFUStore.js"
import * as TTLStore from "../../TTLStore.js"

export const STORES = {
  ttl: { title: "TTLStore", make: TTLStore.make },
  lru: { title: "LRUStore", make: LRUStore.make },
  tinylfu: { title: "TinyLFUStore", make: TinyLFUStore.make }
}

export type StoreName = keyof typeof STORES

export const STORE_NAMES = Object.keys(STORES) as ReadonlyArray<StoreName>

export interface Row {
  readonly store: StoreName
  readonly size: number
  readonly requests: number
  /** From 0 to 1. */
  readonly hitRatio: number
}

const MAX_DEFAULT_SIZE = 1_000_000
/** Each size takes a pass over the log, so one with more requests than this gets fewer sizes. */
const LONG_LOG = 1_000_000
const SIZES_FOR_LONG_LOG = 6

/** Round sizes, up to the first that holds every key. Far below that, powers of ten will do. */
export const sizesFor = (distinctKeys: number, requests: number): Array<number> => {
  const steps = requests > LONG_LOG ? [1, 3] : [1, 2, 5]
  const round = [0, 1, 2, 3, 4, 5, 6].flatMap((zeros) => steps.map((step) => step * 10 ** zeros))
  const largest = Math.min(round.find((size) => size >= distinctKeys) ?? Infinity, MAX_DEFAULT_SIZE)
  const sizes = round.filter((size) => size <= largest)
  return requests > LONG_LOG
    ? sizes.slice(-SIZES_FOR_LONG_LOG)
    : sizes.filter((size) => size >= largest / 100 || /^10+$/.test(String(size)))
}

/** A loop with one step for each call to the store: a generator would add steps of its own. */
const replayBlock = (store: Store<number, boolean, never>, keys: Float64Array): Effect.Effect<void> => {
  let index = 0
  let hasMissed = false
  return Effect.whileLoop({
    while: () => index < keys.length,
    body: (): Effect.Effect<unknown> => (hasMissed ? store.set(keys[index], true, Infinity) : store.get(keys[index])),
    step: (result) => {
      hasMissed = !hasMissed && Option.isNone(result as Option.Option<boolean>)
      if (!hasMissed) index++
    }
  })
}

/** The store starts empty, and stores each key on its miss. Nothing expires, so only the size decides what is kept. */
export const countHits = (
  name: StoreName,
  maxSize: number,
  blocks: Iterable<Float64Array>,
  onProgress: (replayed: number) => void
): Promise<number> =>
  Effect.gen(function* () {
    const store = yield* STORES[name].make<number, boolean>({ maxSize })
    let replayed = 0
    for (const block of blocks) {
      yield* replayBlock(store, block)
      replayed += block.length
      onProgress(replayed)
    }
    return (yield* store.stats).hits
  }).pipe(Effect.scoped, Effect.runPromise)
