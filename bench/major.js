/** What the suites need that differs on Effect 3. */
import { Cache, Data } from "effect"

export const makeEffectCache = (capacity, lookup) => Cache.make({ capacity, timeToLive: "1 hour", lookup })
export const getFrom = (cache, key) => cache.get(key)
export const structuralKey = Data.struct
