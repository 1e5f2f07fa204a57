/** A resolver for the generated graphs, on Effect 3. */
import { Effect, Request, RequestResolver } from "effect"
import { Store } from "effect-cache-store"

const Work = Request.tagged("Work")

/** Gives a request. Each compute has batches of its own, so waiting for others would gather nothing. */
export const makeRequest = (work, _gather) => {
  const resolver = RequestResolver.makeBatched((requests) =>
    Effect.flatMap(Effect.exit(Store.forRequests(requests, work(requests.flatMap(({ values }) => values())))), (exit) =>
      Effect.forEach(requests, (request) => Request.complete(request, exit), { discard: true })
    )
  )
  return (values) => Effect.request(Work({ values: () => values }), resolver)
}
