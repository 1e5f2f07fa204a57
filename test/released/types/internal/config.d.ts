import * as Config from "effect/Config";
import type * as ConfigError from "effect/ConfigError";
import * as Effect from "effect/Effect";
/** Options of which each may be given as it is, or as a `Config`. */
export type Configurable<Options> = Config.Config<Options> | {
    readonly [Name in keyof Options]: Options[Name] | Config.Config<Options[Name]>;
};
export declare const loadOptions: <Options>(given: Configurable<Options>) => Effect.Effect<Options, ConfigError.ConfigError>;
