/** A store over the platform's `KeyValueStore`, which holds text. It has no expiry, so old entries keep their space. */
import { KeyValueStore } from "@effect/platform"
import { Effect, Layer } from "effect"
import { Store } from "effect-cache-store"

export const keyValueStore: Layer.Layer<Store.Store, never, KeyValueStore.KeyValueStore> = Layer.scoped(
  Store.Store,
  Effect.flatMap(KeyValueStore.KeyValueStore, (values) =>
    Store.fromBackend({
      holds: "text",
      get: (key) => values.get(key),
      set: (key, text) => values.set(key, text),
      delete: (key) => values.remove(key)
    })
  )
)
