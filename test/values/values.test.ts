import { parse } from "node:querystring"
import { runInNewContext } from "node:vm"
import { BigDecimal, Chunk, Data, Duration, Effect, Equal, HashMap, HashSet, Option, Redacted, Schema } from "effect"
import { Cached } from "effect-cache-store"
import { describe, expect, it } from "vitest"
import { keyId } from "../../src/internal/contract/key.js"
import { decodeValue, encodeValue } from "../../src/internal/remote/records/codec.js"
import { schemaCodec } from "../../src/internal/runtime/schema.js"
import { scopedTest } from "../../src/internal/runtime/testing.js"
import { openFileStore, temporaryDirectory } from "../support/files.js"
import { fixture } from "../support/fixtures.js"
import { withLogs } from "../support/observe.js"
import { left, OWN_VALUES, right, schemas, struct, tuple, utc, zoned } from "./major.js"
import { recipes, recipesWithSchemas, schemaFrom, valueFrom } from "./recipes.js"
import { show } from "./show.js"

const RUNS = Number(process.env.FUZZ_RUNS ?? 500)

const copyOf = (value) => decodeValue(encodeValue(value))

const through = (schema, value) => {
  const { encode, decode } = schemaCodec(schema)
  return Effect.runSync(decode(copyOf(Effect.runSync(encode(value)))))
}

const { Circle } = Data.taggedEnum()

const SAMPLES = {
  some: Option.some(1),
  none: Option.none(),
  left: left("no"),
  right: right(undefined),
  chunk: Chunk.make(1, 2),
  hashMap: HashMap.make(["a", Option.some(1)]),
  hashSet: HashSet.make(struct({ a: 1 })),
  millis: Duration.millis(1500),
  nanos: Duration.nanos(7n),
  forever: Duration.infinity,
  utc: utc(1),
  named: zoned(1, "Europe/London"),
  offset: zoned(1, 3_600_000),
  decimal: BigDecimal.make(150n, 2),
  struct: struct({ a: 1 }),
  tuple: tuple([1, "a"]),
  enum: Circle({ radius: 1 }),
  ...OWN_VALUES
}

describe("values without a schema", () => {
  it("generated ones come back as they were", () => {
    for (const value of recipes(RUNS).map((recipe) => valueFrom(recipe))) expect(show(copyOf(value))).toBe(show(value))
  })

  it("Effect finds its data types equal to what comes back", () => {
    expect(Object.keys(SAMPLES).filter((name) => !Equal.equals(copyOf(SAMPLES[name]), SAMPLES[name]))).toEqual([])
  })

  it("the text of each type, as it was first stored, is still read", () => {
    const stored = fixture("values")
    const samples = { ...SAMPLES, url: new URL("https://example.com/"), view: new Float32Array([0.5]) }
    for (const [name, value] of Object.entries(samples)) expect(show(decodeValue(stored[name])), name).toBe(show(value))
  })

  it("a view takes none of its neighbours along", () => {
    const { buffer } = new Uint8Array(1000)
    const views = [new Float32Array(buffer, 8, 1), new DataView(buffer, 8, 4)]
    expect(copyOf(views)).toStrictEqual([new Float32Array(1), new DataView(new ArrayBuffer(4))])
    expect(copyOf(views).map((view) => view.buffer.byteLength)).toEqual([4, 4])
  })

  it("a cycle may pass through an Option, but cannot begin at one", () => {
    const node = {}
    node.parent = Option.some(node)
    const copy = copyOf(node)
    expect(copy.parent.value).toBe(copy)
    expect(() => encodeValue(node.parent)).toThrow("a cycle")
  })

  it.each([
    ["a Redacted", () => Option.some({ password: Redacted.make("hunter2") })],
    ["an instance of Point", () => Chunk.of(new (class Point extends Data.Class {})({ x: 1 }))],
    ["an instance of Samples", () => new (class Samples extends Float32Array {})(1)],
    ["an instance of Basket", () => runInNewContext("new (class Basket {})()")],
    ["an instance of Map", () => runInNewContext("new (class Map {})()")],
    ["an object that is not plain", () => struct({ [Symbol()]: 1 })],
    ["an object that is not plain", () => Object.create({ inherited: 1 })]
  ])("%s is refused", (what, make) => {
    expect(() => encodeValue(make())).toThrow(what)
  })

  scopedTest("each function whose values cannot be stored gets a warning that names it and the class", () =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const store = yield* openFileStore({ directory: yield* temporaryDirectory })
        const results = { users: new (class User {})(), orders: new (class Order {})(), keys: Redacted.make("hunter2") }
        for (const [name, result] of Object.entries(results)) {
          const find = yield* Cached.perKey(() => Effect.succeed(result), { name, ttl: "1 hour", store })
          expect(yield* Effect.all([find(1), find(2)])).toEqual([result, result])
        }
        expect(lines).toEqual(
          [/users.*User/, /orders.*Order/, /keys.*Redacted/].map((line) => expect.stringMatching(line))
        )
        expect(lines.join()).not.toContain("hunter2")
        expect(yield* Effect.flip(store.set("k", results.keys, "1 hour"))).toMatchObject({ reason: "Encode" })
      })
    )
  )
})

describe("plain data is plain whatever made it", () => {
  const SOURCE = `({ list: [1, { a: null }], at: new Date(1), map: new Map([[1, new Set([2])]]),
    bytes: new Uint8Array(40), floats: new Float64Array([0.5]), json: JSON.parse('{"__proto__":1}') })`
  function Query() {}
  Query.prototype = Object.create(null)

  it.each([
    ["another realm", runInNewContext(SOURCE), new Function(`return ${SOURCE}`)()],
    ["Node's query parser", parse("a=1&a=2"), { a: ["1", "2"] }],
    ["a parser with an empty prototype", Object.assign(new Query(), { a: "1" }), { a: "1" }]
  ])("%s", (_, foreign, local) => {
    expect(keyId(foreign)).toBe(keyId(local))
    expect(show({ ...copyOf(foreign) })).toBe(show(local))
  })
})

describe("values with a schema", () => {
  it("generated ones come back as they were", () => {
    for (const recipe of recipesWithSchemas(RUNS)) {
      expect(show(through(schemaFrom(recipe), valueFrom(recipe)))).toBe(show(valueFrom(recipe)))
    }
  })

  it("a class is stored as Effect 3 encodes it", () => {
    class Visit extends Schema.Class("Visit")({
      at: Schema.Date,
      cents: Schema.optional(Schema.BigInt),
      stay: Schema.Option(Schema.Duration),
      notes: Schema.Unknown,
      nanos: Schema.DurationFromNanos
    }) {}
    const stay = Duration.millis(5)
    const visit = new Visit({ at: new Date(0), cents: 5n, stay: Option.some(stay), notes: [new Date(0)], nanos: stay })
    expect(Effect.runSync(schemaCodec(Visit).encode(visit))).toEqual({
      at: "1970-01-01T00:00:00.000Z",
      cents: "5",
      stay: { _tag: "Some", value: { _tag: "Millis", millis: 5 } },
      notes: [new Date(0)],
      nanos: 5_000_000n
    })
    expect(through(Visit, visit)).toBeInstanceOf(Visit)
  })

  it("a deep tree of tagged members comes back", () => {
    const branch = (tag) => Schema.TaggedStruct(tag, { inner: Schema.suspend(() => Tree) })
    const Tree = schemas.union([branch("A"), branch("B"), Schema.TaggedStruct("Leaf", { at: Schema.Date })])
    let tree = { _tag: "Leaf", at: new Date(1) }
    for (let depth = 0; depth < 60; depth++) tree = { _tag: "B", inner: tree }
    expect(through(Tree, tree)).toEqual(tree)
  })
})

describe("keys", () => {
  class Id extends Schema.Class("Id")({ id: Schema.Number }) {}
  class Tagged extends Schema.TaggedClass("Named")("Tag", { id: Schema.Number }) {}
  class Longer extends Id.extend("Longer")({ more: Schema.String }) {}

  it.each([
    [left(1), "Left(1)"],
    [right(1), "Right(1)"],
    [Option.none(), "None()"],
    [HashMap.make([2, 0], [1, 0]), "HashMap([1,0],[2,0])"],
    [Duration.seconds(1), "Duration(3b9aca00n)"],
    [Duration.millis(2 ** 52 + 1), "Duration(f42400000000100000n)"],
    [Duration.infinity, "Duration()"],
    [BigDecimal.make(1200n, 1), "BigDecimal(cn,-1)"],
    [utc(1), "DateTime(1)"],
    [zoned(1, "US/Pacific"), 'DateTime(1,"America/Los_Angeles")'],
    [zoned(1, -5_400_000), 'DateTime(1,"-01:30")'],
    [Circle({ radius: 1 }), '{"_tag":"Circle","radius":1}'],
    [tuple([1]), "[1]"],
    [new (class Point extends Data.Class {})({ x: 1 }), '{"x":1}'],
    [new (class Point extends Data.TaggedClass("P") {})({ x: 1 }), '{"_tag":"P","x":1}'],
    [new Id({ id: 1 }), 'Class("Id",{"id":1})'],
    [new Tagged({ id: 1 }), 'Class("Named",{"_tag":"Tag","id":1})'],
    [new Longer({ id: 1, more: "" }), 'Class("Longer",{"id":1,"more":""})'],
    [new Int16Array([1]), "Int16Array(0100)"]
  ])("key %# has one text on both majors", (key, text) => {
    expect(keyId(key)).toBe(`\0${text}`)
  })

  it("no two of Effect's values share one, and a secret is in none", () => {
    const keys = [...Object.values(SAMPLES), Duration.zero, Redacted.make("hunter2"), Redacted.make("other")]
    expect(new Set(keys.map(keyId)).size).toBe(keys.length)
    expect(keys.map(keyId).join()).not.toContain("hunter2")
  })
})
