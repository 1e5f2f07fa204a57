import * as Effect from "effect/Effect"
import { nextTurn } from "../time.js"
import type { Table } from "./Table.js"

const SLICE_MILLIS = 2
const REMOVALS_PER_STEP = 256

/** Frees all that is invalidated or had expired by `now`, in slices between which the event loop runs. */
export const reclaimAll = (table: Table, now: number): Effect.Effect<void> =>
  Effect.suspend(() => {
    const sliceEnd = performance.now() + SLICE_MILLIS
    while (table.reclaim(now, REMOVALS_PER_STEP)) {
      if (performance.now() >= sliceEnd) return Effect.zipRight(nextTurn, reclaimAll(table, now))
    }
    return Effect.void
  })
