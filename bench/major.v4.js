/** What the suites need that differs on Effect 4. */
import { Cache, Clock, Duration, Effect } from "effect"

export const makeEffectCache = (capacity, lookup) => Cache.make({ capacity, timeToLive: "1 hour", lookup })
export const getFrom = (cache, key) => Cache.get(cache, key)
export const structuralKey = (fields) => fields
export const withClock = (effect, clock) => Effect.provideService(effect, Clock.Clock, clock)

/** A Clock that can be put forward, so that a million entries expire in the same millisecond. */
export const settableClock = () => {
  const real = Effect.runSync(Clock.Clock)
  const clock = Object.assign(Object.create(real), { now: 0, currentTimeMillisUnsafe: () => clock.now })
  return Object.assign(clock, { sleep: () => real.sleep(Duration.millis(20)) })
}
