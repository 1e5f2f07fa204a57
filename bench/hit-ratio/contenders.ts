import { BoundedCache } from "transitory"
import { LruPolicy } from "../../src/internal/data/LruPolicy.js"
import { TinyLfuPolicy } from "../../src/internal/data/tinylfu/TinyLfuPolicy.js"
import { optimum } from "./belady.js"
import { ReplayTable } from "./replay.js"

export type Requests = ReadonlyArray<string | number>

export const CONTENDERS = ["LRU", "transitory", "TinyLFU", "Optimum"] as const
export type Contender = (typeof CONTENDERS)[number]

export interface Row {
  readonly trace: string
  readonly capacity: number
  readonly hitRatios: Readonly<Record<Contender, number>>
}

const transitory = (requests: Requests, capacity: number): number => {
  const cache = new BoundedCache<string | number, boolean>({ maxSize: capacity })
  let hits = 0
  for (const key of requests) {
    if (cache.getIfPresent(key)) hits++
    else {
      cache.set(key, true)
      // Left to its timer, transitory holds more than its capacity.
      cache.cleanUp()
    }
  }
  return hits / requests.length
}

/** Replays `requests` through every contender, from empty, storing each key on its miss. */
export const measure = (trace: string, requests: Requests, capacity: number): Row => ({
  trace,
  capacity,
  hitRatios: {
    LRU: new ReplayTable(new LruPolicy(), capacity).replay(requests),
    transitory: transitory(requests, capacity),
    TinyLFU: new ReplayTable(new TinyLfuPolicy(capacity), capacity).replay(requests),
    Optimum: optimum(requests, capacity)
  }
})
