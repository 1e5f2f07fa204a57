import * as Effect from "effect/Effect"
import { onNextTurn } from "../runtime/time.js"
import type { Run } from "./Run.js"

interface Reads {
  pending: number
  onDone?: () => void
}

/**
 * Holds a run back for a turn of the event loop, so that the misses of that turn can all join it. Calls of that turn
 * whose reads are still under way are waited for too: a backend answers them at different times.
 */
export class Gatherer {
  private open: Run | undefined = undefined
  private reads: Reads = { pending: 0 }

  constructor(private readonly maxBatchSize: number) {}

  /** Marks a read whose miss should not be left behind. */
  track<A, E>(read: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        this.reads.pending++
        return this.reads
      }),
      () => read,
      (reads) =>
        Effect.sync(() => {
          if (--reads.pending === 0) reads.onDone?.()
        })
    )
  }

  /** The run to add one flight to. */
  run(make: () => Run): Run {
    if (this.open === undefined || this.open.abandoned || this.open.flights.length >= this.maxBatchSize) {
      const run = make()
      this.open = run
      onNextTurn(() => this.afterReads(run))
      return run
    }
    return this.open
  }

  private afterReads(run: Run): void {
    const start = (): void => {
      if (this.open === run) this.open = undefined
      run.start()
    }
    const reads = this.reads
    if (reads.pending === 0 || run !== this.open) {
      start()
    } else {
      this.reads = { pending: 0 }
      reads.onDone = () => onNextTurn(start)
    }
  }
}
