/** Seeded values of every type that needs no schema, nested in one another. Any process can make the same ones. */
import { BigDecimal, Chunk, Duration, HashMap, HashSet, Option, Schema } from "effect"
import fc from "fast-check"
import { left, right, schemas, struct, tuple, utc, zoned } from "./major.js"

export const SEED = Number(process.env.FUZZ_SEED ?? 20261224)

const millis = fc.integer({ min: 0, max: 2 ** 42 })
const bytes = fc.array(fc.nat(255), { maxLength: 40 })
const VIEWS = [Int8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array, Float32Array]

/** For each: where its contents come from, how it is made of them, and its schema. */
const LEAVES = {
  text: [fc.oneof(fc.fullUnicodeString(), fc.constantFrom("5", "\ud800", "Some")), (text) => text, Schema.String],
  number: [fc.double(), (number) => number, Schema.Number],
  boolean: [fc.boolean(), (boolean) => boolean, Schema.Boolean],
  nothing: [fc.constantFrom(null, undefined), (nothing) => nothing, Schema.NullishOr(Schema.String)],
  bigint: [fc.bigInt(), (bigint) => bigint, Schema.BigInt],
  date: [millis, (at) => new Date(at), Schema.Date],
  bytes: [bytes, (items) => new Uint8Array([9, ...items]).subarray(1), Schema.Uint8Array],
  buffer: [bytes, (items) => Buffer.from(items)],
  lookalike: [
    fc.constantFrom('{"_id":"Option","_tag":"Some","value":1}', '["Effect","None"]', '{"~effect/Duration":1}'),
    JSON.parse
  ],
  url: [fc.webUrl(), (href) => new URL(href), Schema.URL],
  arrayBuffer: [bytes, (items) => new Uint8Array(items).buffer],
  view: [fc.tuple(fc.constantFrom(...VIEWS), bytes), ([View, items]) => View.from([9, ...items]).subarray(1)],
  wideView: [bytes, (items) => [Float64Array.from(items), BigInt64Array.from(items, BigInt)]],
  none: [fc.constant(0), () => Option.none(), Schema.Option(Schema.Date)],
  duration: [
    fc.oneof(fc.maxSafeNat(), fc.bigUintN(70), fc.constantFrom(Infinity, 0.5)),
    (amount) => (typeof amount === "bigint" ? Duration.nanos(amount) : Duration.millis(amount)),
    Schema.Duration
  ],
  utc: [millis, (at) => utc(at), Schema.DateTimeUtc],
  zoned: [
    fc.tuple(millis, fc.constantFrom("Europe/London", "America/Sao_Paulo", 0, -5_400_000)),
    ([at, zone]) => zoned(at, zone),
    Schema.DateTimeZoned
  ],
  decimal: [
    fc.tuple(fc.bigIntN(80), fc.integer({ min: 0, max: 9 })),
    ([value, scale]) => BigDecimal.make(10n * value + 1n, scale),
    Schema.BigDecimal
  ]
}

const named = (items) => Object.fromEntries(items.map((item, at) => [["b", "_tag", "a"][at], item]))
const pairs = ([value, ...keys]) => keys.map((key) => [key, value])

/** For each: how many items it takes, how it is made of them, and how its schema is made of theirs. */
const BRANCHES = {
  array: [3, (items) => items, schemas.tuple],
  object: [3, named, (items) => Schema.Struct(named(items))],
  record: [1, ([item]) => ({ "a key": item }), ([item]) => schemas.record(Schema.NullOr(item))],
  map: [2, (items) => new Map(pairs(items)), ([value, key]) => schemas.map(key, value)],
  set: [1, (items) => new Set(items), ([item]) => Schema.ReadonlySet(item)],
  some: [1, ([item]) => Option.some(item), ([item]) => Schema.Option(item)],
  left: [1, ([item]) => left(item), ([item]) => schemas.either(Schema.Date, item)],
  right: [1, ([item]) => right(item), ([item]) => schemas.either(item, Schema.Date)],
  chunk: [1, ([item]) => Chunk.make(item, item), ([item]) => Schema.Chunk(item)],
  hashMap: [2, (items) => HashMap.fromIterable(pairs(items)), ([value, key]) => schemas.hashMap(key, value)],
  hashSet: [1, (items) => HashSet.fromIterable(items), ([item]) => Schema.HashSet(item)],
  struct: [3, (items) => struct(named(items))],
  tuple: [2, (items) => tuple(items)]
}

/** What Effect 4 has in the place of two of Effect 3's types. */
const PLAIN_TWINS = { struct: "object", tuple: "array" }

const recipeOf = (depth, isAllowed) => {
  const allowed = (kinds) => Object.entries(kinds).filter(([, kind]) => isAllowed(kind))
  const leaf = fc.oneof(...allowed(LEAVES).map(([kind, [from]]) => from.map((content) => ({ kind, content }))))
  if (depth === 0) return leaf
  const item = recipeOf(depth - 1, isAllowed)
  const branches = allowed(BRANCHES).map(([kind, [count]]) =>
    fc.array(item, { minLength: count, maxLength: count }).map((items) => ({ kind, items }))
  )
  return fc.oneof({ arbitrary: leaf, weight: 4 }, ...branches)
}

export const recipes = (count) =>
  fc.sample(
    recipeOf(4, () => true),
    { seed: SEED, numRuns: count }
  )

export const recipesWithSchemas = (count) =>
  fc.sample(
    recipeOf(3, ([, , schema]) => schema !== undefined),
    { seed: SEED, numRuns: count }
  )

/** The value, as a program on `major` of Effect would have it. */
export const valueFrom = ({ kind, content, items }, major) =>
  items === undefined
    ? LEAVES[kind][1](content)
    : BRANCHES[(major === 4 && PLAIN_TWINS[kind]) || kind][1](items.map((item) => valueFrom(item, major)))

export const schemaFrom = ({ kind, items }) =>
  items === undefined ? LEAVES[kind][2] : BRANCHES[kind][2](items.map(schemaFrom))

export const kindsIn = ({ kind, items = [] }) => [kind, ...items.flatMap(kindsIn)]

export const ALL_KINDS = Object.keys({ ...LEAVES, ...BRANCHES })
