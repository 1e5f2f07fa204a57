/** The build makes this the first import of every public module: see `scripts/guard-entries.js`. */
import * as Effect from "effect/Effect"

if (Effect.withFiberRuntime === undefined) {
  throw new Error(
    'effect-cache-store: this entry is for Effect 3, but Effect 4 is installed. Import "effect-cache-store/v4" ' +
      'instead, and put /v4 before any subpath, as in "effect-cache-store/v4/layers/RedisStore".'
  )
}
