/**
 * A store over Effect's `KeyValueStore`, which holds text. That has no expiry and cannot list its keys, so nothing is
 * freed: a value that has expired, or was purged or invalidated by a tag, is never served again, but stays until its key
 * is written or deleted. To remove private data, as at a logout, also run the `KeyValueStore`'s own `clear`.
 */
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
