import { Effect, Option } from "effect"
import { Store } from "effect-cache-store"

/** A store over a Map. `around` is given each call to the backend, with its method's name, and may change it. */
export const mapStore = (around = (call) => call, values = new Map()) =>
  Store.fromBackend({
    holds: "text",
    get: (key) =>
      around(
        Effect.sync(() => (values.has(key) ? Option.some(values.get(key)) : Option.none())),
        "get"
      ),
    set: (key, text) =>
      around(
        Effect.sync(() => values.set(key, text)),
        "set"
      ),
    delete: (key) =>
      around(
        Effect.sync(() => values.delete(key)),
        "delete"
      )
  })
