import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Namespace } from "../../contract/Namespace.js"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import type { Entry } from "../../data/entry.js"
import { chain } from "../../runtime/eager.js"
import { type AnySchema, catchDefect } from "../../runtime/effect.js"
import { type SchemaCodec, schemaCodec } from "../../runtime/schema.js"
import type { Remote } from "../storage.js"
import { decodeValue, encodeValue } from "./codec.js"
import type { Format } from "./format.js"
import { isPacked, MAX_VALUE_LENGTH, pack, unpack } from "./packing.js"
import type { StoredEntry } from "./record.js"
import type { NotData } from "./valueTypes.js"

const NOTHING = Exit.succeed(undefined)

const awaited = <A>(result: A | Promise<A>): Effect.Effect<A> =>
  result instanceof Promise ? Effect.promise(() => result) : Exit.succeed(result)

const withValue = (stored: StoredEntry, value: unknown): Entry => ({
  value,
  freshUntil: stored.freshUntil,
  revalidateUntil: stored.revalidateUntil,
  fallbackUntil: stored.fallbackUntil,
  storedAt: stored.storedAt,
  tags: stored.tags
})

/** From the values of one namespace to what is stored of them, through its schema and the backend's format, and back. */
export class Payloads {
  private readonly format: Format<unknown>
  private readonly schema: SchemaCodec | undefined
  private readonly subject: string

  constructor({ name, format }: Remote<unknown>, namespace: Namespace, schema: AnySchema | undefined) {
    this.format = format
    this.schema = format.isEncoded && schema !== undefined ? schemaCodec(schema) : undefined
    this.subject = `${name}: a value in namespace "${namespace.label}"`
  }

  encode(value: unknown): Effect.Effect<unknown, StoreError> {
    const { schema, subject } = this
    if (!this.format.isEncoded) return Exit.succeed(value)
    if (schema === undefined) return Effect.suspend(() => this.toText(value, "give the namespace a schema"))
    return Effect.suspend(() => schema.encode(value)).pipe(
      catchDefect(Effect.fail),
      // The parser's message quotes the value, so it goes only into the cause.
      Effect.mapError((cause) => backendError("Encode", `${subject} does not match the namespace's schema`, cause)),
      Effect.flatMap((encoded) => this.toText(encoded, "its schema must encode to plain data"))
    )
  }

  /** What does not decode is a miss. */
  decode(stored: StoredEntry | undefined): Effect.Effect<Entry | undefined> {
    if (stored === undefined) return NOTHING
    if (!this.format.isEncoded) return Exit.succeed(withValue(stored, stored.payload))
    const text = stored.payload as string
    if (!isPacked(text)) return this.fromText(stored, text)
    return chain(awaited(unpack(text)), (whole) => (whole === undefined ? NOTHING : this.fromText(stored, whole)))
  }

  private fromText(stored: StoredEntry, text: string): Effect.Effect<Entry | undefined> {
    try {
      const plain = decodeValue(text)
      if (this.schema === undefined) return Exit.succeed(withValue(stored, plain))
      return Effect.matchCause(this.schema.decode(plain), {
        onSuccess: (value) => withValue(stored, value),
        onFailure: () => undefined
      })
    } catch {
      return NOTHING
    }
  }

  private toText(data: unknown, usualMend: string): Effect.Effect<string, StoreError> {
    const { format, subject } = this
    try {
      const text = encodeValue(data, format.packs)
      if (text.length > MAX_VALUE_LENGTH) {
        return Exit.fail(backendError("TooLarge", `${subject} is over 128 MiB when encoded`))
      }
      return format.packs ? awaited(pack(text)) : Exit.succeed(text)
    } catch (cause) {
      const { message, mend = usualMend } = cause as NotData
      return Exit.fail(backendError("Encode", `${subject} holds ${message}; ${mend}`, cause))
    }
  }
}
