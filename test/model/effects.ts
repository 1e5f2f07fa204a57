/** Fiber refs and requests, on Effect 3. */
import { Effect, FiberRef, Request, RequestResolver } from "effect"

const ref = FiberRef.unsafeMake("en")

export const locale = {
  get: FiberRef.get(ref),
  set: (value) => FiberRef.set(ref, value),
  locally: (effect, value) => Effect.locally(effect, ref, value)
}

const Double = Request.tagged("Double")

/** `request` doubles a number. Under `withRequests`, requests are batched and cached. */
export const makeRequests = Effect.gen(function* () {
  const resolver = RequestResolver.fromFunctionBatched((requests) => requests.map(({ n }) => 2 * n))
  const cache = yield* Request.makeCache({ capacity: 100, timeToLive: "1 hour" })
  return {
    request: (n) => Effect.request(Double({ n }), resolver),
    withRequests: (effect) =>
      effect.pipe(Effect.withRequestBatching(true), Effect.withRequestCaching(true), Effect.withRequestCache(cache))
  }
})
