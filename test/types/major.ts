import { Config, type Effect } from "effect"

export type { FileSystem } from "@effect/platform/FileSystem"
export type { ConfigError } from "effect/ConfigError"
export type ServicesOf<T extends Effect.Effect<unknown, unknown, unknown>> = Effect.Effect.Context<T>
export type ErrorOf<T extends Effect.Effect<unknown, unknown, unknown>> = Effect.Effect.Error<T>
export const url = Config.redacted("URL")
export const directory = Config.string("DIRECTORY")
