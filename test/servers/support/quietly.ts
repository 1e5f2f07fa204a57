import { Effect, Logger } from "effect"

/** Runs an effect with no logger, on Effect 3. */
export const quietly = Effect.provide(Logger.remove(Logger.defaultLogger))
