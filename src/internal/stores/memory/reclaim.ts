import * as Effect from "effect/Effect"
import type { Namespace } from "../../contract/Namespace.js"
import type { Table } from "../../data/Table.js"
import { nextTurn } from "../../runtime/time.js"

const SLICE_MILLIS = 2
const REMOVALS_PER_STEP = 256

/** Frees all that is invalidated or had expired by `now`, in slices between which the event loop runs. */
export const reclaimAll = (table: Table<Namespace>, now: number): Effect.Effect<void> =>
  Effect.suspend(() => {
    const sliceEnd = performance.now() + SLICE_MILLIS
    while (table.reclaim(now, REMOVALS_PER_STEP)) {
      if (performance.now() >= sliceEnd) return Effect.andThen(nextTurn, reclaimAll(table, now))
    }
    return Effect.void
  })
