/** What the operations that may fail have in common: a closed store, and an error that the caller is told of. */
import * as Effect from "effect/Effect"
import { during, StoreError } from "../../contract/StoreError.js"
import { isDone } from "../../runtime/eager.js"
import type { OpenNamespace } from "../Engine.js"

/** To be called in the step that runs its result. */
export const callBackend = <A>(
  { engine, namespace }: OpenNamespace,
  operation: string,
  call: () => Effect.Effect<A, StoreError>
): Effect.Effect<A, StoreError> => {
  if (engine.closed) {
    const message = `${engine.backend.name}: the store's Scope has closed`
    return Effect.flatMap(engine.reporter.closed(namespace), () =>
      engine.backend.answersWhenClosed
        ? call()
        : Effect.fail(new StoreError({ reason: "Unavailable", operation, message }))
    )
  }
  const result = call()
  if (isDone(result)) return result
  return Effect.mapError(result, (error) => {
    namespace.storeErrors.add(1)
    return during(operation, error)
  })
}
