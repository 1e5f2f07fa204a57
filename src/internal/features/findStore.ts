/** The `store` option of `Cached` and `HttpCache`, and what it means for their types. */
import * as Effect from "effect/Effect"
import type * as Types from "effect/Types"
import { handleOf, isStore } from "../contract/handle.js"
import { badOption, misuse } from "../contract/options.js"
import { Store, type TypeId } from "../contract/Store.js"
import type { StoreError } from "../contract/StoreError.js"
import type { AnySchema } from "../runtime/effect.js"

/** A store of any keys and values. */
interface AnyStore<Err = unknown> {
  readonly [TypeId]: { readonly _Err: Types.Covariant<Err> }
}

export type StoreOption = AnyStore | Effect.Effect<AnyStore, unknown, unknown> | undefined

/** What finding the store needs. */
export type StoreContext<S> = S extends undefined
  ? Store
  : S extends Effect.Effect<unknown, unknown, infer R>
    ? R
    : never

/** How finding the store can fail. */
export type StoreSetupError<S> = S extends Effect.Effect<unknown, infer E, unknown> ? E : never

/** How the store's operations can fail. */
export type StoreFailure<S> =
  S extends AnyStore<infer Err>
    ? Err
    : S extends Effect.Effect<AnyStore<infer Err>, unknown, unknown>
      ? Err
      : StoreError

/** The namespace `name` of the given store, or of the program's. */
export const findNamespace = (
  owner: string,
  options: { readonly name: string; readonly store?: StoreOption; readonly schema?: AnySchema | undefined }
): Effect.Effect<Store, unknown, unknown> =>
  Effect.gen(function* () {
    const { name, store: given = Store } = options
    if (typeof name !== "string" || name === "") throw badOption(owner, "name", "a string that is not empty", name)
    const store: unknown = Effect.isEffect(given) ? yield* given : given
    if (!isStore(store)) throw badOption(owner, "store", "a store, or an Effect of one such as LRUStore.make()", store)
    if (typeof handleOf(store).resolve !== "function") {
      throw misuse(
        owner,
        "the store comes from an older version of effect-cache-store; install one version (npm dedupe)"
      )
    }
    return store.namespace<unknown, unknown>(name, options)
  })
