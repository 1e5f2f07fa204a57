/** A namespace's schema at work, on Effect 4. What it stores is what the schema of the same name stores on Effect 3. */
import * as Effect from "effect/Effect"
import * as SchemaParser from "effect/SchemaParser"
import type { AnySchema } from "./effect.js"
import { schemaError, storedForm } from "./storedForm.js"

export interface SchemaCodec {
  encode(value: unknown): Effect.Effect<unknown, unknown>
  decode(stored: unknown): Effect.Effect<unknown, unknown>
}

export const schemaCodec = (schema: AnySchema): SchemaCodec => {
  const encode = SchemaParser.encodeUnknownEffect(schema)
  const decode = SchemaParser.decodeUnknownEffect(schema)
  const form = storedForm(schema)
  return {
    encode: (value) => Effect.mapBoth(encode(value), { onSuccess: form.write, onFailure: schemaError }),
    decode: (stored) => Effect.suspend(() => decode(form.read(stored)))
  }
}
