import { Effect, Logger } from "effect"

/** Runs an effect with no logger, on Effect 4. */
export const quietly = Effect.provide(Logger.layer([]))
