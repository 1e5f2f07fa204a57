// Runs in a browser, for `scripts/check-browser.js`, which adds `/v4` to the package's name for Effect 4.
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { Cached, LRUStore, Store, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"

const scopedLayer = Layer.scoped ?? Layer.effect

const overText = Effect.suspend(() => {
  const texts = new Map()
  return Store.fromBackend({
    holds: "text",
    get: (key) => Effect.sync(() => (texts.has(key) ? Option.some(texts.get(key)) : Option.none())),
    set: (key, text) => Effect.sync(() => texts.set(key, text)),
    delete: (key) => Effect.sync(() => texts.delete(key))
  })
})

/** A batch of misses, a hit, an invalidation and an expiry. */
const use = (store) =>
  Effect.gen(function* () {
    const batches = []
    const load = (ids) => Effect.sync(() => batches.push(ids) && ids.map((id) => new Date(id)))
    const key = (id) => ({ id, padding: "x".repeat(2000) })
    const date = yield* Cached.batched(load, { name: "dates", ttl: 1000, key, store })
    yield* Effect.forEach([1, 2, 1], date, { concurrency: "unbounded" })
    const hit = yield* date(2)
    yield* Effect.all([date.invalidate(1), date(1), Effect.sleep(1100), date(2)])
    return { batches, hit }
  })

const stores = {
  TTLStore: use(TTLStore.make()),
  LRUStore: use(LRUStore.make({ maxSize: 10 })),
  TinyLFUStore: use(TinyLFUStore.make({ maxBytes: 100_000 })),
  fromBackend: use(overText),
  TieredStore: use(TieredStore.make({ local: TTLStore.layer(), remote: scopedLayer(Store.Store, overText) }))
}

globalThis.results = Effect.runPromise(Effect.scoped(Effect.all(stores)))
