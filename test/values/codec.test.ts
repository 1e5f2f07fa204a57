import { join } from "node:path"
import { Option } from "effect"
import fc from "fast-check"
import { describe, expect, it } from "vitest"
import { releasedDirectory } from "../../scripts/released.js"
import { keyId } from "../../src/internal/contract/key.js"
import { Estimate } from "../../src/internal/data/estimate.js"
import { decodeValue, encodeValue } from "../../src/internal/remote/records/codec.js"
import { range } from "../support/observe.js"
import { graphs, showGraph } from "./graphs.js"
import { MAJOR, zoned } from "./major.js"
import { recipes, SEED, valueFrom } from "./recipes.js"
import { show } from "./show.js"

const RUNS = Number(process.env.FUZZ_RUNS ?? 300)
const PADDING = "p".repeat(8192)

const released = await import(
  join(
    releasedDirectory({ commit: "bf01516", major: MAJOR }),
    MAJOR === 4 ? "dist/v4" : "dist",
    "internal/remote/codec.js"
  )
)

/** A short run of the generator may lack some of these. */
const ODD_NUMBERS = [-0, 0, Number.NaN, Infinity, -Infinity]
const VALUES = [...ODD_NUMBERS, ODD_NUMBERS, ...recipes(RUNS).map((recipe) => valueFrom(recipe))]
const GRAPHS = graphs(RUNS)

const overTheWire = (text) => Buffer.from(text).toString()
const copyOf = (value, isForPacking = false) => decodeValue(overTheWire(encodeValue(value, isForPacking)))
const formatOf = (value) => (/^[A-Z]/.test(encodeValue(value)) ? 2 : 1)

describe("beside the released codec", () => {
  it("a small value of any type is written as the same JSON", () => {
    for (const value of VALUES) expect(JSON.parse(encodeValue(value))).toEqual(JSON.parse(released.encodeValue(value)))
  })

  it("each reads the other's shared references, cycles and holes", () => {
    for (const graph of GRAPHS) {
      expect(showGraph(decodeValue(released.encodeValue(graph)))).toBe(showGraph(graph))
      expect(showGraph(released.decodeValue(encodeValue(graph)))).toBe(showGraph(graph))
    }
  })

  it("it refuses what it would get wrong: format 2, and an array with a named property", () => {
    for (const value of [PADDING, [PADDING], Object.assign([1], { count: 1 })]) {
      expect(() => released.decodeValue(encodeValue(value))).toThrow()
    }
  })
})

describe("large values", () => {
  it.each([false, true])("generated ones come back as they were (for packing: %s)", (isForPacking) => {
    for (const value of VALUES) expect(show(copyOf([value, PADDING], isForPacking)[0])).toBe(show(value))
    for (const graph of GRAPHS) expect(showGraph(copyOf([graph, PADDING], isForPacking)[0])).toBe(showGraph(graph))
  })

  it("most of those are in format 2, and so are rows that differ in which fields need a patch", () => {
    expect(VALUES.filter((value) => formatOf([value, PADDING]) === 2).length).toBeGreaterThan(RUNS / 2)
    const rows = range(600).map((id) => ({ id, at: id % 7 ? new Date(id) : null, sum: id % 50 < 9 ? BigInt(id) : -0 }))
    expect([formatOf(rows), show(copyOf(rows))]).toEqual([2, show(rows)])
  })

  it("writing changes nothing in the value", () => {
    const value = Object.freeze([Object.freeze({ at: new Date(1), list: Object.freeze([undefined]) }), PADDING])
    expect(copyOf(value)).toStrictEqual(value)
  })

  it.each([
    ["a hidden toJSON", Object.defineProperty({ a: 1 }, "toJSON", { value: () => "other" })],
    ["a date that is not valid", new Date(Number.NaN)],
    ["an object a thousand deep", range(1000).reduce((inner) => ({ inner }), 0)],
    ["bytes that start with a byte order mark", new Uint8Array([0xef, 0xbb, 0xbf, 0x41])],
    ["bytes that are half a character", new Uint8Array([0x41, 0xe2, 0x82])]
  ])("%s comes back", (_, value) => {
    for (const isForPacking of [false, true]) expect(copyOf([value, PADDING], isForPacking)[0]).toEqual(value)
  })

  it.each([
    ["a function", { f() {} }],
    ["a symbol", [Symbol()]],
    ["not plain", { [Symbol()]: 1 }],
    ["an instance of Rows", new (class Rows extends Array {})()],
    ["a function", Object.assign([], { next() {} })]
  ])("what a small value may not hold, a large one may not: %s", (what, value) => {
    expect(() => encodeValue([PADDING, value])).toThrow(what)
  })

  it("text that many rows repeat is stored once", () => {
    expect(encodeValue(range(1000).map((id) => ({ id, terms: PADDING }))).length).toBeLessThan(50_000)
  })

  it("no stored text has a NUL or half a character, which a backend might change", () => {
    for (const end of ["\0", "\ud800", "\udc00a"]) {
      expect(encodeValue(PADDING + end)).not.toMatch(/[\0\p{Surrogate}]/u)
      expect(copyOf(PADDING + end)).toBe(PADDING + end)
    }
  })
})

describe("a list of rows", () => {
  const rowsWith = (odd, at = 5) => range(10).map((id) => (id === at ? odd : { id, at: new Date(id) }))
  const isTable = (rows) => encodeValue([rows, PADDING]).includes('"Table"')
  const expectBack = (rows) => expect(showGraph(copyOf([rows, PADDING])[0])).toBe(showGraph(rows))

  it("is a table if its rows are alike, whatever their cells hold", () => {
    const tables = VALUES.slice(0, RUNS / 3).map((at) => rowsWith({ id: 5, at }))
    tables.push(range(10).map(() => ({ none: Option.none(), inner: rowsWith({ id: undefined, at: 1n }) })))
    tables.forEach(expectBack)
    expect(tables.filter(isTable).length).toBeGreaterThan(tables.length / 2)
    expect(isTable(tables.at(-1))).toBe(true)
  })

  it.each([
    ["lacks a property", { id: 1 }],
    ["has one more", { id: 1, at: 2, more: 3 }],
    ["has them in another order", { at: 1, id: 2 }],
    ["hides one", Object.defineProperty({ id: 1 }, "at", { value: 2 })],
    ["has no prototype", Object.assign(Object.create(null), { id: 1, at: 2 })],
    ["is null", null]
  ])("comes back when a row %s", (_, odd) => {
    for (const at of [0, 5, 9]) expectBack(rowsWith(odd, at))
  })

  it.each(["{}", '{"__proto__":{"a":1}}', '{"constructor":1}', '{"7":1}', '{"toJSON":1}'])(
    "comes back when each row is %s",
    (row) => expectBack(range(10).map(() => JSON.parse(row)))
  )

  it("keeps a row that is reached twice as one", () => {
    const [twice, beside, cyclic] = range(3).map(() => rowsWith({ id: 1, at: 2 }))
    twice[0] = twice[5]
    cyclic[0].at = cyclic[1]
    for (const value of [twice, [beside[0], beside], [beside, beside[0]], cyclic]) expectBack(value)
  })

  it("is refused if a row is not plain", () => {
    expect(() => copyOf([rowsWith({ id: 1, at: 2, [Symbol()]: 3 }), PADDING])).toThrow("not plain")
    expect(() => copyOf([rowsWith(Object.assign(new (class Row {})(), { id: 1, at: 2 })), PADDING])).toThrow("Row")
  })
})

describe("an array's named properties", () => {
  const named = (array, fields) => Object.defineProperties(array, Object.getOwnPropertyDescriptors(fields))
  const arrays = () => [
    ...[[1], named([1], { count: 1 }), named([1], { count: 2 }), named([], { count: 1 }), "a".match(/a/)],
    ...[named(new Array(1), { count: 1 }), named([1], { "-1": 1 }), named([1], { "1.5": 1 }), named([1], { "01": 1 })],
    ...[named([], { 4294967295: 1 }), named([], JSON.parse('{"__proto__":{"polluted":1}}')), named([], { map: 1 })]
  ]

  it("are kept as structuredClone keeps them", () => {
    const cyclic = named([1], {})
    cyclic.self = cyclic
    for (const array of [...arrays(), cyclic]) {
      for (const rest of ["", PADDING])
        expect(showGraph(copyOf([array, rest])[0])).toBe(showGraph(structuredClone(array)))
    }
  })

  it("tell keys apart, in any order", () => {
    expect(new Set(arrays().map(keyId)).size).toBe(arrays().length)
    expect(keyId(named([1], { a: 1, b: 2 }))).toBe(keyId(named([1], { b: 2, a: 1 })))
  })

  it("are no part of a key or a stored value if they are hidden, but count towards its size", () => {
    const rows = Object.defineProperty([{ id: 1 }], "columns", { value: PADDING })
    expect([keyId(rows), encodeValue(rows)]).toEqual([keyId([{ id: 1 }]), encodeValue([{ id: 1 }])])
    expect(new Estimate().add(rows).bytes).toBeGreaterThan(PADDING.length)
  })
})

describe("forged values", () => {
  const WORDS = [
    ...["__proto__", "constructor", "prototype", "length", "value", "zone", "_tag", "polluted", "undefined", "Number"],
    ...["Date", "Map", "Set", "null", "Array", "Effect", "Entries", "View", "Bytes", "Buffer", "Utf8", "ArrayBuffer"],
    ...["Some", "None", "Struct", "Tuple", "BigDecimal", "DateTime", "Function", "Object", "RegExp", "BigInt", "Table"]
  ]
  const forgery = fc.oneof(
    fc.constant("__proto__"),
    fc.constantFrom(...WORDS, null, 0.5, 2 ** 31, 2 ** 32 - 1),
    fc.integer({ min: -8, max: 12 }),
    fc.array(fc.oneof(fc.constantFrom(...WORDS), fc.integer({ min: -8, max: 12 })), { maxLength: 4 }),
    fc.constantFrom(...WORDS).map((word) => JSON.parse(`{"${word}":1}`))
  )

  /** Every place in some JSON, as its holder and its key. */
  const placesIn = (json) =>
    typeof json === "object" && json !== null
      ? Object.keys(json).flatMap((key) => [[json, key], ...placesIn(json[key])])
      : []

  const SHARED = [Object, Array, Function, Map, Set, Date].map(({ prototype }) => prototype)
  SHARED.push(Option.none(), Object.getPrototypeOf(Option.some(1)), zoned(1, "Europe/London").zone)
  const snapshot = () => SHARED.flatMap((shared) => [Object.getPrototypeOf(shared), ...Reflect.ownKeys(shared)])

  /** The writer refuses an object with any prototype but those of data. It also refuses some cycles, which are data. */
  const expectData = (value) => {
    try {
      encodeValue(value)
    } catch (error) {
      expect(error.message).toContain("a cycle")
    }
  }

  it("are refused or are data, and change no prototype", () => {
    const texts = [...VALUES, ...GRAPHS].flatMap((value) => [encodeValue([value]), encodeValue([value, PADDING])])
    const tables = VALUES.map((cell) => encodeValue([range(8).map((id) => ({ id, cell: id ? 0 : cell })), PADDING]))
    const withNames = range(RUNS / 3).map((id) => encodeValue(Object.assign([], { first: { id }, second: [id] })))
    texts.push(...tables, ...withNames)
    const edits = fc.array(fc.tuple(fc.nat(), forgery), { minLength: 1, maxLength: 3 })
    const before = snapshot()
    const outcomes = { refused: 0, read: 0 }
    for (const [pick, some] of fc.sample(fc.tuple(fc.nat(), edits), { seed: SEED, numRuns: 20 * RUNS })) {
      const [, letter, text] = /^(J?)(.*)$/s.exec(texts[pick % texts.length].replace(PADDING, ""))
      const json = JSON.parse(text)
      const places = placesIn(json)
      // From the end, where a patch is.
      for (const [at, forged] of some) Reflect.set(...places.at(-1 - (at % places.length)), structuredClone(forged))
      const read = Option.liftThrowable(decodeValue)(letter + JSON.stringify(json))
      outcomes[Option.isSome(read) ? "read" : "refused"]++
      if (Option.isSome(read)) expectData(read.value)
    }
    expect(snapshot()).toEqual(before)
    expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(RUNS)
  })

  it.each([
    '[{"__proto__":1},{"polluted":2},1]',
    '[["Array",0,"length",1],4294967295]',
    '[["Bytes",1],4000000000]',
    '[["View",1],[2,3],"Function","return 1"]',
    '[["Effect",1],[2],"constructor"]',
    '[["Effect",1],[2,3,3],"BigDecimal","1"]',
    '[["Effect",1],[-7,4294967295,0,2],"Chunk"]',
    '[["Effect",0]]',
    '[[1,2],["Effect",3],["Effect",3],[4],"None"]',
    '[["RegExp","a"]]',
    "[[1]]",
    "[]",
    "0",
    "",
    'J[{},["__proto__",["polluted","undefined"]]]',
    'J[{},["constructor",["prototype",["toString","undefined"]]]]',
    'J[[0],["length",1,"undefined"]]',
    'J[[0],[0,4294967295,"undefined"]]',
    'J[{"a":["Some",0]},["a","Effect","a",["value","undefined"]]]',
    'J[4000000000,"Bytes"]',
    'J[[["__proto__"],{"polluted":1}],"Table"]',
    'J[[["1000"],0],"Table"]',
    'J[[[],0],"Table"]',
    'J[[["a","b"],0],"Table"]',
    "J[1]"
  ])("%s is refused", (text) => {
    expect(() => decodeValue(text)).toThrow()
  })

  it("a thousand arrays that claim to be long take no room", () => {
    const parts = [range(1000).map((at) => at + 1), ...range(1000).map(() => [-7, 30_000_000])]
    expect(decodeValue(JSON.stringify(parts)).map(({ length }) => length)).toEqual(range(1000).map(() => 30_000_000))
  })
})
