/**
 * A timer that serves a whole store. In workerd a timer belongs to the request that set it, and is silently dropped
 * when that request ends. So these are also listed, and a later request runs those that are overdue.
 */
import * as Effect from "effect/Effect"
import { callback } from "./effect.js"
import { realTimers, unref } from "./time.js"

/** A timer that is this late is taken to have been dropped. If it was only slow, it still runs once. */
const OVERDUE_MILLIS = 20

const pending = new Set<SharedTimer>()

export class SharedTimer {
  /** How many have begun background work, which a request that is about to end might cut short. */
  static wakeUps = 0

  private dueAtMillis = 0
  private native: ReturnType<typeof setTimeout> | undefined

  private constructor(
    private readonly millis: number,
    private readonly task: () => void,
    private readonly repeats: boolean
  ) {
    this.set()
  }

  /** For background work, which the process need not stay alive for. */
  static after(millis: number, task: () => void): SharedTimer {
    return new SharedTimer(millis, task, false)
  }

  /** For watching over calls that somebody waits for. It keeps the process alive. */
  static every(millis: number, task: () => void): SharedTimer {
    return new SharedTimer(millis, task, true)
  }

  static overdue(): Array<SharedTimer> {
    const now = performance.now()
    return [...pending].filter((timer) => now > timer.dueAtMillis + OVERDUE_MILLIS)
  }

  cancel(): void {
    pending.delete(this)
    if (this.native !== undefined) realTimers.clearTimeout(this.native)
  }

  readonly fire = (): void => {
    if (!pending.has(this)) return
    this.cancel()
    if (this.repeats) this.set()
    else SharedTimer.wakeUps++
    this.task()
  }

  private set(): void {
    pending.add(this)
    this.dueAtMillis = performance.now() + this.millis
    try {
      const native = realTimers.setTimeout(() => {
        // Only the request that set a timer can clear it, so one that was replaced may still go off.
        if (this.native === native) this.fire()
      }, this.millis)
      this.native = this.repeats ? native : unref(native)
    } catch {
      // workerd allows no timer outside a request. The first request after it is due runs it.
    }
  }
}

/** As `realSleep`, for background work that the process need not stay alive for. */
export const idleSleep = (millis: number): Effect.Effect<void> =>
  callback((resume) => {
    const timer = SharedTimer.after(millis, () => resume(Effect.void))
    return Effect.sync(() => timer.cancel())
  })
