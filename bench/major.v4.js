/** What the suites need that differs on Effect 4. */
import { Cache } from "effect"

export const makeEffectCache = (capacity, lookup) => Cache.make({ capacity, timeToLive: "1 hour", lookup })
export const getFrom = (cache, key) => Cache.get(cache, key)
export const structuralKey = (fields) => fields
