/** `Cached.batched` beside DataLoader, in CPU time for each key. Each request asks for a hundred keys at once. */
import DataLoader from "dataloader"
import { Effect } from "effect"
import { Cached, LRUStore } from "effect-cache-store"
import { LRUCache } from "lru-cache"
import { reportCpu } from "../cpu.js"
import { suite } from "../measure.js"

const KEYS = 100
const SIZE = 10_000

await suite(function* () {
  const rowsOf = (ids) => ids.map((id) => ({ id }))
  const store = yield* LRUStore.make({ maxSize: SIZE })
  const load = (ids) => Effect.promise(async () => rowsOf(ids))
  const cached = yield* Cached.batched(load, { name: "rows", ttl: "1 hour", store })
  // Its own cache has no bound and no expiry.
  const loader = new DataLoader(async (ids) => rowsOf(ids), { cacheMap: new LRUCache({ max: SIZE, ttl: 3_600_000 }) })

  const compare = (work, ids) => {
    const inFibers = (call) => () => Effect.runPromise(Effect.forEach(ids(), call, { concurrency: "unbounded" }))
    const ours = {
      [`${work}, Cached.batched, a fiber for each key`]: inFibers(cached),
      [`${work}, getOrComputeMany`]: () => Effect.runPromise(store.getOrComputeMany(ids(), load, "1 hour"))
    }
    return Effect.all([
      reportCpu(KEYS, ours, { "DataLoader, from Effect": inFibers((id) => Effect.promise(() => loader.load(id))) }),
      reportCpu(KEYS, ours, { "DataLoader, awaited": () => Promise.all(ids().map((id) => loader.load(id))) })
    ])
  }
  let serial = KEYS
  yield* compare("hit", () => Array.from({ length: KEYS }, (_, id) => id))
  yield* compare("miss", () => Array.from({ length: KEYS }, () => serial++))
})
