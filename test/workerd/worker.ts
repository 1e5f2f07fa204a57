/** A Worker that answers `/<kind of cache>/<key>` from its origin. All its requests share its stores. */
import { Effect, Option, Scope } from "effect"
import { Cached, LRUStore, Store, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { provideScope, scopedLayer } from "../../src/internal/runtime/effect.js"
import { text, toWebHandler } from "./web.js"

const ask = (path, init) =>
  Effect.tryPromise(async (signal) => {
    const response = await fetch(`http://origin${path}`, { ...init, signal })
    if (response.status >= 500) throw new Error(await response.text())
    return response.text()
  })
const load = (key) => ask(`/source/${key}`)
const inBackend = (key, init) => ask(`/backend/${encodeURIComponent(key)}`, init)

const backend = (timeout = "20 seconds") =>
  Store.fromBackend({
    holds: "text",
    get: (key) => Effect.map(inBackend(key), (found) => (found === "" ? Option.none() : Option.some(found))),
    set: (key, body) => inBackend(key, { method: "PUT", body }),
    delete: (key) => inBackend(key, { method: "DELETE" }),
    timeout
  })

const FRESH = { ttl: "1 hour" }
const STALE_AT_ONCE = { ttl: 1, staleWhileRevalidate: "1 hour" }

const withFunction = (makeStore, make) => (name, lifetime) =>
  Effect.gen(function* () {
    const store = yield* makeStore
    return { store, read: yield* make({ name, store, ...lifetime }) }
  })
const perKey = (makeStore) => withFunction(makeStore, (options) => Cached.perKey(load, options))
const batched = (makeStore) =>
  withFunction(makeStore, (options) => Cached.batched((keys) => Effect.forEach(keys, load), options))

const KINDS = {
  TTLStore: perKey(TTLStore.make()),
  LRUStore: (name, lifetime) =>
    Effect.map(LRUStore.make({ maxSize: 100 }), (store) => ({
      store,
      read: (key) => store.getOrCompute([name, key], load(key), lifetime)
    })),
  nested: withFunction(TinyLFUStore.make({ maxSize: 100 }), (options) =>
    Effect.flatMap(Cached.perKey(load, { name: "part", store: TTLStore.make(), ttl: 0 }), (part) =>
      Cached.perKey(part, options)
    )
  ),
  batched: batched(TTLStore.make()),
  fromBackend: perKey(backend()),
  tier: batched(
    TieredStore.make({
      local: LRUStore.layer({ maxSize: 100 }),
      remote: scopedLayer(Store.Store, backend())
    })
  ),
  HttpCache: withFunction(TTLStore.make(), (options) =>
    Effect.map(
      HttpCache.make({ ...options, ttl: options.staleWhileRevalidate ? "1 second" : options.ttl }),
      (cache) => (key) => cache(Effect.map(load(key), text))
    )
  ),
  impatient: perKey(backend("200 millis")),
  hasty: perKey(backend("30 millis"))
}

const scope = Effect.runSync(Scope.make())
const caches = new Map()
const cacheOf = (kind, isStale) => {
  const name = `${kind}${isStale}`
  const make = KINDS[kind](name, isStale ? STALE_AT_ONCE : FRESH)
  if (!caches.has(name)) caches.set(name, Effect.runSync(provideScope(make, scope)))
  return caches.get(name)
}

// These are built outside any request, where workerd allows no timer. The others are built by their first request.
for (const kind of ["TTLStore", "batched", "fromBackend"]) cacheOf(kind, false)

export default {
  async fetch(request, _env, context) {
    const url = new URL(request.url)
    const [, kind, key] = url.pathname.split("/")
    const { timeout, promises = "kept", does = "read" } = Object.fromEntries(request.headers)
    const { store, read } = cacheOf(kind, key.startsWith("stale"))
    if (does === "stats") return Response.json(Effect.runSync(store.stats))

    // Only this request may read this body, so it shows as which request the code after the call runs.
    const own = await fetch("http://origin/own")
    const call = does === "read" ? read(key) : Effect.as(read.invalidate(key), "invalidated")
    const limited = timeout === undefined ? call : Effect.timeout(call, Number(timeout))
    const answer = Effect.tap(
      Effect.orElseSucceed(limited, () => "failed"),
      () => Effect.promise(() => own.text())
    )
    const app = Effect.map(answer, (result) => (typeof result === "string" ? text(result) : result))
    const given = {
      kept: (promise) => context.waitUntil(promise),
      ignored: () => {},
      unbound: context.waitUntil
    }
    if (promises === "unbound") {
      const defect = Effect.runPromise(Store.withWaitUntil(Effect.void, given.unbound))
      return new Response(await defect.then(String, String))
    }
    return toWebHandler(Store.withWaitUntil(Effect.interruptible(app), given[promises]))(request)
  }
}
