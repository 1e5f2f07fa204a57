import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { MAX_TIMER_MILLIS } from "../contract/options.js"
import { makeAlarm } from "../runtime/effect.js"
import { millisOn } from "../runtime/fiber.js"
import { idleSleep } from "../runtime/SharedTimer.js"

export interface Chore {
  /** The earliest time at which there will be something to clean. */
  dueAtMillis(now: number): number
  /** Cleans what was due by `tickMillis`, the latest whole interval. */
  run(tickMillis: number): Effect.Effect<void>
}

/** The system's Clock sleeps on a timer that would keep Node alive. Any other, such as a `TestClock`, has to be asked. */
const sleeperFor = (clock: Clock.Clock): ((millis: number) => Effect.Effect<void>) =>
  clock.sleep === Effect.runSync(Effect.clockWith(Effect.succeed)).sleep
    ? idleSleep
    : (millis) => (millis > 0 ? Effect.sleep(millis) : Effect.void)

/**
 * Forks a fiber that runs the chore at whole intervals from now, and sleeps through those in which nothing is due:
 * an idle store wakes no timer, and a `TestClock` can move by a month without visiting each minute of it. The
 * wait does not keep the process alive.
 *
 * Returns the function to call when something comes due that the fiber may not know of.
 */
export const forkCleanup = (
  intervalMillis: number,
  chore: Chore
): Effect.Effect<(dueAtMillis: number) => void, never, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clockWith(Effect.succeed)
    const startMillis = millisOn(clock)
    const interval = Math.min(intervalMillis, Number.MAX_SAFE_INTEGER)
    const tick = (round: (x: number) => number, millis: number): number =>
      startMillis + round((millis - startMillis) / interval) * interval
    const sleep = sleeperFor(clock)
    const alarm = makeAlarm()
    let wakeAtMillis = Infinity

    const turn = Effect.gen(function* () {
      yield* alarm.reset
      const lastTick = tick(Math.floor, millisOn(clock))
      yield* chore.run(lastTick)
      wakeAtMillis = Math.max(lastTick + interval, tick(Math.ceil, chore.dueAtMillis(lastTick)))
      const waitMillis = Math.min(Math.max(0, wakeAtMillis - millisOn(clock)), MAX_TIMER_MILLIS)
      if (wakeAtMillis === Infinity || intervalMillis === Infinity) yield* alarm.await
      else yield* Effect.raceFirst(alarm.await, sleep(waitMillis))
    })
    yield* Effect.forkScoped(Effect.interruptible(Effect.forever(turn)))

    return (dueAtMillis) => {
      const nextTick = dueAtMillis === -Infinity ? -Infinity : tick(Math.ceil, dueAtMillis)
      if (nextTick < wakeAtMillis) {
        if (nextTick > -Infinity) wakeAtMillis = nextTick
        alarm.ring()
      }
    }
  })
