/** Three kinds of time: the Clock's for lifetimes, real time for the network, and a counter for order. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"

const CLOCK_KEY = Clock.Clock.key

/** Most fibers share one set of services, so the last answer is kept. */
let lastServices: unknown
let lastClock: Clock.Clock

/** What `Effect.clock` gives, without a step of the fiber. */
export const clockOf = ({ currentDefaultServices: services }: Fiber.RuntimeFiber<unknown, unknown>): Clock.Clock => {
  if (services !== lastServices) {
    lastServices = services
    lastClock = services.unsafeMap.get(CLOCK_KEY)
  }
  return lastClock
}

/** Waits in real time, whatever Clock the fiber has. */
export const realSleep = (millis: number): Effect.Effect<void> =>
  Effect.async((resume) => {
    const timer = setTimeout(() => resume(Effect.void), millis)
    return Effect.sync(() => clearTimeout(timer))
  })

/** Runs `task` once the event loop has had a turn. Browsers have no `setImmediate`. */
export const onNextTurn = (task: () => void): void => {
  if (typeof setImmediate === "function") setImmediate(task)
  else setTimeout(task, 0)
}

/** Lets timers and I/O run. `Effect.yieldNow` only lets other fibers run. */
export const nextTurn: Effect.Effect<void> = Effect.async((resume) => onNextTurn(() => resume(Effect.void)))

/** A point in this process's order of events. Later points are greater; every real one is above `NEVER`. */
export type Moment = number

export const NEVER: Moment = 0
export const ALWAYS: Moment = Infinity

let latest: Moment = NEVER

export const moment = (): Moment => ++latest
