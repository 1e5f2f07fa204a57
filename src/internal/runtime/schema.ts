/** A namespace's schema at work, on Effect 3. */
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { AnySchema } from "./effect.js"

export interface SchemaCodec {
  encode(value: unknown): Effect.Effect<unknown, unknown>
  decode(stored: unknown): Effect.Effect<unknown, unknown>
}

export const schemaCodec = (schema: AnySchema): SchemaCodec => ({
  encode: (value) => Schema.encode(schema)(value),
  decode: (stored) => Schema.decodeUnknown(schema)(stored)
})
