import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import type { Namespace } from "../contract/Namespace.js"
import { backendError, type StoreError } from "../contract/StoreError.js"
import type { Entry } from "../data/entry.js"
import type { Format } from "./format.js"
import type { StoredEntry } from "./record.js"
import type { Remote } from "./storage.js"

/** In UTF-8 this is still well within what Redis accepts. */
const MAX_PAYLOAD_LENGTH = 128 * 1024 * 1024

const NOTHING = Exit.succeed(undefined)

const withValue = ({ freshUntil, revalidateUntil, fallbackUntil, tags }: StoredEntry, value: unknown): Entry => ({
  value,
  freshUntil,
  revalidateUntil,
  fallbackUntil,
  tags
})

/** From the values of one namespace to what is stored of them, through its schema and the backend's format, and back. */
export class Payloads {
  private readonly format: Format<unknown>
  private readonly schema: Schema.Schema.AnyNoContext | undefined
  private readonly subject: string

  constructor({ name, format }: Remote<unknown>, namespace: Namespace, schema: Schema.Schema.AnyNoContext | undefined) {
    this.format = format
    this.schema = format.isEncoded ? schema : undefined
    this.subject = `${name}: a value in namespace "${namespace.label}"`
  }

  encode(value: unknown): Effect.Effect<unknown, StoreError> {
    const { format, schema, subject } = this
    const mend = schema === undefined ? "give the namespace a schema" : "its schema must encode to plain data"
    return Effect.suspend(() => (schema === undefined ? Effect.succeed(value) : Schema.encode(schema)(value))).pipe(
      Effect.catchAllDefect(Effect.fail),
      // The parser's message quotes the value, so it goes only into the cause.
      Effect.mapError((cause) => backendError("Encode", `${subject} does not match the namespace's schema`, cause)),
      Effect.tryMap({
        try: (plain) => format.encodeValue(plain),
        catch: (cause) => backendError("Encode", `${subject} holds ${(cause as Error).message}; ${mend}`, cause)
      }),
      Effect.filterOrFail(
        (payload) => !format.isEncoded || (payload as string).length <= MAX_PAYLOAD_LENGTH,
        () => backendError("TooLarge", `${subject} is over 128 MiB when encoded`)
      )
    )
  }

  /** What does not decode is a miss. */
  decode(stored: StoredEntry | undefined): Effect.Effect<Entry | undefined> {
    if (stored === undefined) return NOTHING
    try {
      const plain = this.format.decodeValue(stored.payload)
      if (this.schema === undefined) return Exit.succeed(withValue(stored, plain))
      return Effect.matchCause(Schema.decodeUnknown(this.schema)(plain), {
        onSuccess: (value) => withValue(stored, value),
        onFailure: () => undefined
      })
    } catch {
      return NOTHING
    }
  }
}
