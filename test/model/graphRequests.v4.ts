/** A resolver for the generated graphs, on Effect 4. */
import { Effect, Request, RequestResolver } from "effect"
import { Store } from "effect-cache-store"

const Work = Request.tagged("Work")

/** Gives a request. Its resolver waits for `gather`, and then does `work` once for the values of all that have come. */
export const makeRequest = (work, gather) => {
  const resolver = RequestResolver.make((entries) =>
    Effect.map(
      Effect.exit(Store.forRequests(entries, work(entries.flatMap(({ request }) => request.values())))),
      (exit) => {
        for (const entry of entries) entry.completeUnsafe(exit)
      }
    )
  ).pipe(RequestResolver.setDelayEffect(gather))
  return (values) => Effect.request(Work({ values: () => values }), resolver)
}
