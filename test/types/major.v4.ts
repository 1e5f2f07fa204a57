import { Config } from "effect"

export type { ConfigError } from "effect/Config"
export type { Error as ErrorOf, Services as ServicesOf } from "effect/Effect"
export type { FileSystem } from "effect/FileSystem"
export const url = Config.Redacted("URL")
export const directory = Config.String("DIRECTORY")
