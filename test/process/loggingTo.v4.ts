import { Logger } from "effect"

/** A script cannot use the helpers of the tests, which need vitest. */
export const loggingTo = (logger) => Logger.layer([logger])
