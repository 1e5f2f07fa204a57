import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Namespace } from "../../contract/Namespace.js"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import type { Entry } from "../../data/entry.js"
import { type AnySchema, catchDefect } from "../../runtime/effect.js"
import { type SchemaCodec, schemaCodec } from "../../runtime/schema.js"
import type { Remote } from "../storage.js"
import type { NotData } from "./codec.js"
import type { Format } from "./format.js"
import type { StoredEntry } from "./record.js"

/** In UTF-8 this is still well within what Redis accepts. */
const MAX_PAYLOAD_LENGTH = 128 * 1024 * 1024

const NOTHING = Exit.succeed(undefined)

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
    if (schema === undefined) return Effect.suspend(() => this.toPayload(value, "give the namespace a schema"))
    return Effect.suspend(() => schema.encode(value)).pipe(
      catchDefect(Effect.fail),
      // The parser's message quotes the value, so it goes only into the cause.
      Effect.mapError((cause) => backendError("Encode", `${subject} does not match the namespace's schema`, cause)),
      Effect.flatMap((encoded) => this.toPayload(encoded, "its schema must encode to plain data"))
    )
  }

  /** What does not decode is a miss. */
  decode(stored: StoredEntry | undefined): Effect.Effect<Entry | undefined> {
    if (stored === undefined) return NOTHING
    try {
      const plain = this.format.decodeValue(stored.payload)
      if (this.schema === undefined) return Exit.succeed(withValue(stored, plain))
      return Effect.matchCause(this.schema.decode(plain), {
        onSuccess: (value) => withValue(stored, value),
        onFailure: () => undefined
      })
    } catch {
      return NOTHING
    }
  }

  private toPayload(data: unknown, usualMend: string): Exit.Exit<unknown, StoreError> {
    const { format, subject } = this
    try {
      const payload = format.encodeValue(data)
      return format.isEncoded && (payload as string).length > MAX_PAYLOAD_LENGTH
        ? Exit.fail(backendError("TooLarge", `${subject} is over 128 MiB when encoded`))
        : Exit.succeed(payload)
    } catch (cause) {
      const { message, mend = usualMend } = cause as NotData
      return Exit.fail(backendError("Encode", `${subject} holds ${message}; ${mend}`, cause))
    }
  }
}
