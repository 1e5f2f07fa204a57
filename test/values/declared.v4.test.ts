/** A declared type that Effect 3 lacks is stored as `Schema.toCodecJson` gives it, without that function being loaded. */
import {
  BigDecimal,
  Cause,
  Chunk,
  DateTime,
  Duration,
  Effect,
  Exit,
  HashMap,
  Option,
  Redacted,
  Result,
  Schema
} from "effect"
import { expect, it } from "vitest"
import { decodeValue, encodeValue } from "../../src/internal/remote/records/codec.js"
import { schemaCodec } from "../../src/internal/runtime/schema.js"
import { recipesWithSchemas, schemaFrom, valueFrom } from "./recipes.js"
import { show } from "./show.js"

class Visit extends Schema.Class("Visit")({ at: Schema.Date, note: Schema.optional(Schema.String) }) {}
const Tree = Schema.Struct({ at: Schema.Date, below: Schema.Array(Schema.suspend(() => Tree)) })
const KNOWN = Symbol.for("known")

const expectStoredAsJson = (schema, value, same = (a, b) => expect(a).toEqual(b)) => {
  const json = Schema.encodeUnknownSync(Schema.toCodecJson(Schema.toEncoded(schema)))(Schema.encodeSync(schema)(value))
  const { encode, decode } = schemaCodec(schema)
  const stored = decodeValue(encodeValue(Effect.runSync(encode(value))))
  same(Effect.runSync(decode(json)), value)
  same(Effect.runSync(decode(stored)), value)
  return [stored, json]
}

it.each(
  Object.entries({
    URL: [Schema.URL, new URL("https://example.com/")],
    RegExp: [Schema.RegExp, /a+/giu],
    BigDecimal: [Schema.BigDecimal, BigDecimal.make(15n, 1)],
    DateTimeUtc: [Schema.DateTimeUtc, DateTime.makeUnsafe(1)],
    Symbol: [Schema.Symbol, KNOWN],
    Cause: [Schema.Cause(Schema.BigInt, Schema.Unknown), Cause.fail(5n)],
    Exit: [Schema.Exit(Schema.Void, Schema.String, Schema.Unknown), Exit.void]
  })
)("%s", (_, [schema, value]) => {
  const [stored, json] = expectStoredAsJson(schema, value)
  expect(stored).toEqual(json)
})

it.each(
  Object.entries({
    "numbers that JSON lacks": [Schema.Array(Schema.Number), [1, Number.NaN, -Infinity]],
    "a class with an optional field": [Visit, new Visit({ at: new Date(1), note: undefined })],
    "a recursive type": [Tree, { at: new Date(1), below: [{ at: new Date(2), below: [] }] }],
    "a bigint beside a string": [Schema.Union([Schema.String, Schema.BigInt]), 5n],
    "a date beside a string": [Schema.Union([Schema.Date, Schema.String]), new Date(1)],
    "a literal bigint": [Schema.NullOr(Schema.Literal(5n)), 5n],
    "a unique symbol": [Schema.UniqueSymbol(KNOWN), KNOWN],
    "a transformation": [Schema.DurationFromNanos, Duration.nanos(5n)],
    bytes: [Schema.Uint8Array, new Uint8Array([1, 2])],
    "a Duration": [Schema.Duration, Duration.seconds(1)],
    "a Result": [Schema.Result(Schema.Option(Schema.Date), Schema.String), Result.succeed(Option.some(new Date(1)))],
    collections: [Schema.HashMap(Schema.BigInt, Schema.Chunk(Schema.Date)), HashMap.make([1n, Chunk.of(new Date(1))])]
  })
)("inside one, %s", (_, [schema, value]) => {
  const same = (a, b) => expect(show(Redacted.value(a))).toBe(show(Redacted.value(b)))
  const [stored, json] = expectStoredAsJson(
    Schema.Redacted(schema),
    Redacted.make(value),
    value === KNOWN ? (a) => expect(Redacted.value(a)).toBe(KNOWN) : same
  )
  expect(stored).toEqual(json)
})

it("inside one, generated values are read from that JSON as it would read them", () => {
  for (const recipe of recipesWithSchemas(150)) {
    const schema = Schema.Redacted(schemaFrom(recipe))
    const codec = Schema.toCodecJson(schema)
    const value = Redacted.make(valueFrom(recipe))
    const json = Schema.encodeUnknownSync(codec)(value)
    const { encode, decode } = schemaCodec(schema)
    expect(show(Effect.runSync(decode(json)))).toBe(show(Schema.decodeUnknownSync(codec)(json)))
    expect(show(Effect.runSync(Effect.flatMap(encode(value), decode)))).toBe(show(value))
  }
})

it("a value that does not match gives an error that says where", () => {
  const { encode } = schemaCodec(Schema.Struct({ id: Schema.Number }))
  expect(Effect.runSync(Effect.flip(encode({ id: "7" })))).toMatchObject({
    _tag: "SchemaError",
    message: expect.stringContaining('["id"]')
  })
})
