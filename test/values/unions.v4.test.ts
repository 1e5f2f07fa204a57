import { Chunk, Effect, Option, Redacted, Schema } from "effect"
import { expect, it } from "vitest"
import { decodeValue, encodeValue } from "../../src/internal/remote/records/codec.js"
import { schemaCodec } from "../../src/internal/runtime/schema.js"
import { show } from "./show.js"

const { Union, Struct } = Schema

it.each([
  [Union([Schema.BigInt, Schema.String]), [5n, "5"]],
  [Union([Schema.Literal("5"), Schema.BigInt]), [5n, "5", 6n]],
  [Union([Schema.Date, Schema.BigInt]), [new Date(1), 2020n]],
  [Union([Struct({ at: Schema.String }), Struct({ at: Schema.Date })]), [{ at: new Date(1) }, { at: "1970-01-01" }]],
  [Union([Schema.Chunk(Schema.Number), Schema.Uint8Array]), [Chunk.of(1), new Uint8Array([1])]],
  [Union([Schema.Option(Schema.Number), Schema.TaggedStruct("None", {})]), [Option.none(), { _tag: "None" }]]
])("members of union %# that would be stored alike come back as themselves", (schema, values) => {
  const { encode, decode } = schemaCodec(schema)
  for (const value of values) {
    const text = encodeValue(Effect.runSync(encode(value)))
    expect(show(Effect.runSync(decode(decodeValue(text))))).toBe(show(value))
  }
})

it("what Effect 3's schemas that end in FromSelf wrote is read too", () => {
  const stored = { at: new Date(1), cents: Option.some(5n), nested: Chunk.of("1970-01-01T00:00:00.001Z") }
  const schema = Struct({ at: Schema.Date, cents: Schema.Option(Schema.BigInt), nested: Schema.Chunk(Schema.Date) })
  expect(show(Effect.runSync(schemaCodec(schema).decode(stored)))).toBe(
    show({ ...stored, nested: Chunk.of(stored.at) })
  )
})

it("a Redacted that forbids it is not encoded", () => {
  const { encode } = schemaCodec(Schema.Redacted(Schema.String, { disallowJsonEncode: true }))
  expect(() => Effect.runSync(encode(Redacted.make("hunter2")))).toThrow("Redacted")
})
