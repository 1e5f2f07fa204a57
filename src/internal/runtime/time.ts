/** Time that is not the Clock's: real time for the network, and a counter for order. */
import * as Effect from "effect/Effect"
import { callback } from "./effect.js"

/** The fake timers of Vitest, Jest and Sinon keep the function that they replace on their clock. */
const unfaked = <F>(owner: object | undefined, name: string): F => {
  const current = (owner as Record<string, { clock?: Record<string, unknown> }> | undefined)?.[name]
  return ((current?.clock?.[`_${name}`] ?? current) as (() => void) | undefined)?.bind(owner) as F
}

/**
 * The platform's timers, whatever a test installs in their place. A fake timer is dropped when the real ones come back,
 * and the batch or deadline that waited for it would hold up later calls for good.
 */
export const realTimers = {
  setTimeout: unfaked<typeof setTimeout>(globalThis, "setTimeout"),
  clearTimeout: unfaked<typeof clearTimeout>(globalThis, "clearTimeout"),
  setInterval: unfaked<typeof setInterval>(globalThis, "setInterval"),
  clearInterval: unfaked<typeof clearInterval>(globalThis, "clearInterval"),
  queueMicrotask: unfaked<typeof queueMicrotask>(globalThis, "queueMicrotask"),
  setImmediate: unfaked<typeof setImmediate | undefined>(globalThis, "setImmediate"),
  /** Only on Node. */
  nextTick: unfaked<(task: () => void) => void>(globalThis.process, "nextTick")
}

/** Waits in real time, whatever Clock the fiber has. */
export const realSleep = (millis: number): Effect.Effect<void> =>
  callback((resume) => {
    const timer = realTimers.setTimeout(() => resume(Effect.void), millis)
    return Effect.sync(() => realTimers.clearTimeout(timer))
  })

/** Lets the process exit while `timer` is set. In a browser a timer is a number, and keeps nothing alive. */
export const unref = <T extends ReturnType<typeof setTimeout>>(timer: T): T => {
  timer.unref?.()
  return timer
}

/** Runs `task` once the event loop has had a turn. Browsers have no `setImmediate`. */
export const onNextTurn = (task: () => void): void => {
  if (realTimers.setImmediate !== undefined) realTimers.setImmediate(task)
  else realTimers.setTimeout(task, 0)
}

/** Lets timers and I/O run. `Effect.yieldNow` only lets other fibers run. */
export const nextTurn: Effect.Effect<void> = callback((resume) => onNextTurn(() => resume(Effect.void)))

/** A point in this process's order of events. Later points are greater; every real one is above `NEVER`. */
export type Moment = number

export const NEVER: Moment = 0
export const ALWAYS: Moment = Infinity

let latest: Moment = NEVER

export const moment = (): Moment => ++latest
