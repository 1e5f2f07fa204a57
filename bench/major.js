/** What the suites need that differs on Effect 3. */
import { Cache, Clock, Data, Duration, Effect } from "effect"

export const makeEffectCache = (capacity, lookup) => Cache.make({ capacity, timeToLive: "1 hour", lookup })
export const getFrom = (cache, key) => cache.get(key)
export const structuralKey = Data.struct
export const withClock = Effect.withClock

/** A Clock that can be put forward, so that a million entries expire in the same millisecond. */
export const settableClock = () => {
  const real = Clock.make()
  const clock = Object.assign(Object.create(real), { now: 0, unsafeCurrentTimeMillis: () => clock.now })
  return Object.assign(clock, { sleep: () => real.sleep(Duration.millis(20)) })
}
