/** A store over Effect's `KeyValueStore`, which holds text. It has no expiry, so old entries keep their space. */
import { Effect, Layer, Option } from "effect"
import { KeyValueStore } from "effect/persistence"
import { Store } from "effect-cache-store/v4"

export const keyValueStore: Layer.Layer<Store.Store, never, KeyValueStore.KeyValueStore> = Layer.effect(
  Store.Store,
  Effect.flatMap(KeyValueStore.KeyValueStore, (values) =>
    Store.fromBackend({
      holds: "text",
      get: (key) => Effect.map(values.get(key), Option.fromUndefinedOr),
      set: (key, text) => values.set(key, text),
      delete: (key) => values.remove(key)
    })
  )
)
