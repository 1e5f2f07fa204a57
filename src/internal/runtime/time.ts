/** Time that is not the Clock's: real time for the network, and a counter for order. */
import * as Effect from "effect/Effect"
import { callback } from "./effect.js"

/** Waits in real time, whatever Clock the fiber has. */
export const realSleep = (millis: number): Effect.Effect<void> =>
  callback((resume) => {
    const timer = setTimeout(() => resume(Effect.void), millis)
    return Effect.sync(() => clearTimeout(timer))
  })

/** Lets the process exit while `timer` is set. In a browser a timer is a number, and keeps nothing alive. */
export const unref = <T extends ReturnType<typeof setTimeout>>(timer: T): T => {
  timer.unref?.()
  return timer
}

/** As `realSleep`, for background work that the process need not stay alive for. */
export const idleSleep = (millis: number): Effect.Effect<void> =>
  callback((resume) => {
    const timer = unref(setTimeout(() => resume(Effect.void), millis))
    return Effect.sync(() => clearTimeout(timer))
  })

/** Runs `task` once the event loop has had a turn. Browsers have no `setImmediate`. */
export const onNextTurn = (task: () => void): void => {
  if (typeof setImmediate === "function") setImmediate(task)
  else setTimeout(task, 0)
}

/** Lets timers and I/O run. `Effect.yieldNow` only lets other fibers run. */
export const nextTurn: Effect.Effect<void> = callback((resume) => onNextTurn(() => resume(Effect.void)))

/** A point in this process's order of events. Later points are greater; every real one is above `NEVER`. */
export type Moment = number

export const NEVER: Moment = 0
export const ALWAYS: Moment = Infinity

let latest: Moment = NEVER

export const moment = (): Moment => ++latest
