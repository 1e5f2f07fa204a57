import * as Effect from "effect/Effect"
import type { Job } from "../../contract/job.js"
import { onNextTurn } from "../../runtime/time.js"
import type { Task } from "../compute/Computation.js"
import { startGroup } from "../flights/claim.js"

interface Reads {
  pending: number
  onDone?: () => void
}

/**
 * Holds a group back for a turn of the event loop, so that the misses of that turn can all join it. Calls of that turn
 * whose reads are still under way are waited for too: a backend answers them at different times.
 */
export class Batcher {
  private open: Task | undefined = undefined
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

  /** The task to add one flight to. */
  taskFor(make: () => Task): Task {
    const group = this.open?.group
    if (this.open !== undefined && group?.abandoned === false && group.flights.length < this.maxBatchSize)
      return this.open
    const task = make()
    this.open = task
    onNextTurn(() => this.afterReads(task))
    return task
  }

  private afterReads(task: Task): void {
    const start = (): void => {
      if (this.open === task) this.open = undefined
      if (!task.group.abandoned) startGroup(task)
    }
    const reads = this.reads
    if (reads.pending === 0 || task !== this.open) {
      start()
    } else {
      this.reads = { pending: 0 }
      reads.onDone = () => onNextTurn(start)
    }
  }
}

const batchers = new WeakMap<Job, Batcher>()

/** The calls of one job share their batches. */
export const batcherOf = (job: Job): Batcher | undefined => {
  if (job.maxBatchSize === undefined) return undefined
  if (!batchers.has(job)) batchers.set(job, new Batcher(job.maxBatchSize))
  return batchers.get(job)
}
