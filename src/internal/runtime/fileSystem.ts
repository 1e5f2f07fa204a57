/** The `FileSystem` service on Effect 3, where it belongs to `@effect/platform`. */
import type { PlatformError } from "@effect/platform/Error"
import type * as Platform from "@effect/platform/FileSystem"
import * as Context from "effect/Context"
import * as Predicate from "effect/Predicate"

export type { PlatformError }

export type FileSystem = Platform.FileSystem

/**
 * The platform's key, by its name. Only types are imported from that package, so that on Effect 4, where it is
 * missing, loading gets as far as the error that names the right entry.
 */
export const FileSystem: Context.Tag<FileSystem, FileSystem> = Context.GenericTag("@effect/platform/FileSystem")

export const isPlatformError = (error: unknown): error is PlatformError =>
  Predicate.isTagged(error, "SystemError") || Predicate.isTagged(error, "BadArgument")

/** Such as `NotFound`. */
export const reasonOf = (error: PlatformError): string => (error._tag === "SystemError" ? error.reason : error._tag)
