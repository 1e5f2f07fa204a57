/**
 * Effect 3 runs a batch of requests only when every fiber of the batch is blocked on one, and a fiber that waits for a
 * compute is not. A compute that waited for a cached request of that batch would therefore wait for ever. So a compute
 * shares the finished requests of the request cache, and makes the unfinished ones of other fibers again for itself.
 */
import type { Cache as WholeCache } from "effect/Cache"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Request from "effect/Request"

const OWN_CACHE = { capacity: 65_536, timeToLive: "1 minute" } as const

/** What `Request.makeCache` makes: a whole `Cache`, of which `Request.Cache` names only the reading side. */
type Cache = WholeCache<
  Request.Request<unknown, unknown>,
  { readonly listeners: Request.Listeners; readonly handle: Deferred.Deferred<unknown, unknown> }
>

/** One compute's view of a request cache. Whatever it does not override is the shared cache's. */
interface View extends Cache {
  shared: Cache
  own: Cache | undefined
  /** The handles of the requests that this compute put into the shared cache. */
  made: WeakSet<object> | undefined
}

const overrides: Pick<Cache, "getEither" | "invalidateWhen"> & ThisType<View> = {
  getEither(request) {
    return Effect.gen(this, function* () {
      const found = yield* this.shared.getEither(request)
      this.made ??= new WeakSet()
      if (found._tag === "Right") this.made.add(found.right.handle)
      if (found._tag === "Right" || this.made.has(found.left.handle)) return found
      if (yield* Deferred.isDone(found.left.handle)) return found
      this.own ??= (yield* Request.makeCache(OWN_CACHE)) as Cache
      return yield* this.own.getEither(request)
    })
  },
  // Effect drops an interrupted request this way, and then asks for it again.
  invalidateWhen(request, when) {
    const own = this.own?.invalidateWhen(request, when) ?? Effect.void
    return Effect.andThen(this.shared.invalidateWhen(request, when), own)
  }
}

const prototypes = new WeakMap<Cache, object>()

export const isolateRequests = (cache: Request.Cache): Request.Cache => {
  const shared = (cache as Partial<View>).shared ?? (cache as Cache)
  if (!prototypes.has(shared)) prototypes.set(shared, Object.assign(Object.create(shared), overrides, { shared }))
  return Object.create(prototypes.get(shared) as object)
}
