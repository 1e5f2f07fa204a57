/** The `FileSystem` service on Effect 4. */
import type { PlatformError } from "effect/PlatformError"

export { FileSystem } from "effect/FileSystem"
export { isPlatformError, type PlatformError } from "effect/PlatformError"

/** Such as `NotFound`. */
export const reasonOf = (error: PlatformError): string => error.reason._tag
