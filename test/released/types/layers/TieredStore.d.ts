import type * as Duration from "effect/Duration";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type * as Scope from "effect/Scope";
import { Store } from "../Store.js";
/** The two tiers, with what their Layers need and how they can fail. */
export interface Options<E1 = never, R1 = never, E2 = never, R2 = never> {
    /** The Layer of a `TTLStore`, `LRUStore` or `TinyLFUStore`. */
    readonly local: Layer.Layer<Store, E1, R1>;
    /** The Layer of any store. */
    readonly remote: Layer.Layer<Store, E2, R2>;
    /** The longest that a local copy lives: 1 minute. It never outlives its entry. */
    readonly localTtl?: Duration.DurationInput | undefined;
}
/** A store that lives, with both its tiers, as long as the Scope. */
export declare const make: <K = unknown, V = unknown, E1 = never, R1 = never, E2 = never, R2 = never>(options: Options<E1, R1, E2, R2>) => Effect.Effect<Store<K, V>, E1 | E2, R1 | R2 | Scope.Scope>;
/** Provides `Store.Store`. */
export declare const layer: <E1, R1, E2, R2>(options: Options<E1, R1, E2, R2>) => Layer.Layer<Store, E1 | E2, R1 | R2>;
