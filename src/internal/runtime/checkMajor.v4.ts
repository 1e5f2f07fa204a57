/** The build makes this the first import of every public module: see `scripts/guard-entries.js`. */
import * as Effect from "effect/Effect"

if (Effect.withFiber === undefined) {
  throw new Error(
    'effect-cache-store/v4: this entry is for Effect 4, but Effect 3 is installed. Import "effect-cache-store" ' +
      'instead, and leave /v4 out of any subpath, as in "effect-cache-store/layers/RedisStore".'
  )
}
