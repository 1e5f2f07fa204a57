/** A namespace's schema at work, on Effect 4. What it stores is what the schema of the same name stores on Effect 3. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { AnySchema } from "./effect.js"
import { storedForm } from "./storedForm.js"

export interface SchemaCodec {
  encode(value: unknown): Effect.Effect<unknown, unknown>
  decode(stored: unknown): Effect.Effect<unknown, unknown>
}

export const schemaCodec = (schema: AnySchema): SchemaCodec => {
  const encode = Schema.encodeUnknownEffect(schema)
  const decode = Schema.decodeUnknownEffect(schema)
  const form = storedForm(schema.ast)
  return {
    encode: (value) => Effect.map(encode(value), form.write),
    decode: (stored) => Effect.suspend(() => decode(form.read(stored)))
  }
}
