import * as Effect from "effect/Effect"
import type { Job } from "../../contract/job.js"
import type { AnyFiber } from "../../runtime/fiber.js"
import { invocationOf } from "../../runtime/Invocation.js"
import { onNextTurn } from "../../runtime/time.js"
import type { OpenNamespace } from "../Engine.js"
import type { FlightGroup } from "./Flight.js"
import { start } from "./lifecycle.js"

interface Reads {
  pending: number
  onDone?: () => void
}

/**
 * Delays the start of a group by a turn of the event loop, so that the misses of that turn can all join it. Calls of that turn
 * whose reads are still under way are waited for too: a backend answers them at different times.
 */
export class Batcher {
  private gathering: FlightGroup | undefined = undefined
  private reads: Reads = { pending: 0 }

  constructor(private readonly maxBatchSize: number) {}

  /** The batch that is gathering waits for this read, so that its key can still join if it misses. */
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

  /** The group to add one flight to. */
  groupFor(open: OpenNamespace, make: () => FlightGroup): FlightGroup {
    const { gathering } = this
    if (gathering?.abandoned === false && gathering.flights.length < this.maxBatchSize) return gathering
    const group = make()
    this.gathering = group
    onNextTurn(() => this.startAfterReads(open, group))
    return group
  }

  private startAfterReads(open: OpenNamespace, group: FlightGroup): void {
    const startNow = (): void => {
      if (this.gathering === group) this.gathering = undefined
      if (!group.abandoned) start(open, group)
    }
    const { reads } = this
    if (reads.pending === 0 || group !== this.gathering) {
      startNow()
    } else {
      this.reads = { pending: 0 }
      reads.onDone = () => onNextTurn(startNow)
    }
  }
}

const batchers = new WeakMap<object, WeakMap<Job, Batcher>>()

/** The calls of one job share their batches. Each invocation has its own, since the timer that starts a batch ends with it. */
export const batcherOf = (job: Job, caller: AnyFiber): Batcher | undefined => {
  if (job.maxBatchSize === undefined) return undefined
  const owner = invocationOf(caller) ?? globalThis
  const own = batchers.get(owner) ?? new WeakMap<Job, Batcher>()
  if (!own.has(job)) batchers.set(owner, own.set(job, new Batcher(job.maxBatchSize)))
  return own.get(job)
}
