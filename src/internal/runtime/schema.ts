/** A namespace's schema at work, on Effect 3. */
import * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import type { AnySchema } from "./effect.js"

export interface SchemaCodec {
  encode(value: unknown): Effect.Effect<unknown, unknown>
  decode(stored: unknown): Effect.Effect<unknown, unknown>
}

/** `effect/Schema` would do the same, and takes far longer to load. */
export const schemaCodec = (schema: AnySchema): SchemaCodec => {
  const encode = ParseResult.encodeUnknown(schema)
  const decode = ParseResult.decodeUnknown(schema)
  return {
    encode: (value) => Effect.mapError(encode(value), ParseResult.parseError),
    decode: (stored) => decode(stored)
  }
}
