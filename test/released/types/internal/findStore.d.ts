/** The `store` option of `Cached` and `HttpCache`, and what it means for their types. */
import * as Effect from "effect/Effect";
import type * as Types from "effect/Types";
import { Store, type StoreError } from "../Store.js";
import { type TypeId } from "./engine/StoreImpl.js";
/** A store of any keys and values. */
interface AnyStore<Err = unknown> {
    readonly [TypeId]: {
        readonly _Err: Types.Covariant<Err>;
    };
}
export type StoreOption = AnyStore | Effect.Effect<AnyStore, unknown, unknown> | undefined;
/** What finding the store needs. */
export type StoreContext<S> = S extends undefined ? Store : S extends Effect.Effect<unknown, unknown, infer R> ? R : never;
/** How finding the store can fail. */
export type StoreSetupError<S> = S extends Effect.Effect<unknown, infer E, unknown> ? E : never;
/** How the store's operations can fail. */
export type StoreFailure<S> = S extends AnyStore<infer Err> ? Err : S extends Effect.Effect<AnyStore<infer Err>, unknown, unknown> ? Err : StoreError;
export {};
