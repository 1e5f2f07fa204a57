import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import type { ConfigError } from "./effect.js"

/** Options of which each may be given as it is, or as a `Config`. */
export type Configurable<Options> =
  Config.Config<Options> | { readonly [Name in keyof Options]: Options[Name] | Config.Config<Options[Name]> }

export const loadOptions = <Options>(given: Configurable<Options>): Effect.Effect<Options, ConfigError> => {
  if (Config.isConfig(given)) return given as Config.Config<Options>
  const configs = Object.entries(given).map(([name, value]) => [
    name,
    Config.isConfig(value) ? value : Config.succeed(value)
  ])
  return Effect.all(Object.fromEntries(configs)) as Effect.Effect<Options, ConfigError>
}
