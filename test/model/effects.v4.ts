/** References and requests, on Effect 4. */
import { Context, Effect, Request, RequestResolver } from "effect"

const reference = Context.Reference("locale", { defaultValue: () => "en" })

export const locale = {
  get: reference,
  set: (value) => Effect.updateServiceScoped(reference, () => value),
  locally: (effect, value) => Effect.provideService(effect, reference, value)
}

const Double = Request.tagged("Double")

/** `request` doubles a number. Requests are batched and cached by their resolver. */
export const makeRequests = Effect.gen(function* () {
  const batched = RequestResolver.fromFunctionBatched((entries) => entries.map(({ request }) => 2 * request.n))
  const resolver = yield* RequestResolver.withCache(batched, { capacity: 100 })
  return { request: (n) => Effect.request(Double({ n }), resolver), withRequests: (effect) => effect }
})
