import { BigDecimal, Chunk, Data, DateTime, Duration, HashMap, HashSet, Option, Redacted } from "effect"
import { expect, it } from "vitest"
import { firstDifference } from "../../src/internal/features/audit/difference.js"

class Row extends Data.Class {}
class Plain {
  constructor(readonly n) {}
}
const cyclic = (n) => {
  const node = { next: {}, n }
  node.next = node
  return node
}
const chain = (n) => Array.from({ length: 100_000 }).reduce((next) => ({ next }), n)

/** Each makes a value that depends on `n` at the path. */
it.each([
  ["value", (n) => n],
  ["value.items[1].price", (n) => ({ f: () => n, nan: Number.NaN, items: [{}, { price: n }], later: n })],
  ["value[1]", (n) => [0, n]],
  ["value.length", (n) => Array(n).fill(undefined)],
  ["value.count", (n) => Object.assign([], { count: n })],
  ["value.at", (n) => ({ at: new Date(n) })],
  ["value", (n) => new URL(`https://shop.test/${n}`)],
  ["value", (n) => Uint8Array.of(0, n)],
  ["value", (n) => new Float64Array(n).buffer],
  ["value[…].n", (n) => new Map([["ada", { n }]])],
  ["value[…]", (n) => new Map([[n, undefined]])],
  ["value[…]", (n) => new Set([{ n }])],
  ["value[…].n", (n) => new Set([new Plain(n)])],
  ["value[…]", (n) => ({ "ada@shop.test": n })],
  ["value[…]", (n) => ({ 4711: n })],
  ["value.n", (n) => Option.some(new Row({ n }))],
  ["value", (n) => (n === 1 ? Option.none() : Option.some(undefined))],
  ["value[…].n", (n) => Chunk.make({ n })],
  ["value[…].n", (n) => HashMap.make(["ada", { n }])],
  ["value[…]", (n) => HashSet.make(0, n)],
  ["value", (n) => Duration.seconds(n)],
  ["value", (n) => (DateTime.makeUnsafe ?? DateTime.unsafeMake)(n)],
  ["value.password", (n) => ({ password: Redacted.make(n) })],
  ["value.message", (n) => new Error(`${n}`)],
  ["value.n", cyclic],
  [`value${".next".repeat(20)}…`, chain]
])("a difference is found at %s, and none between equal values (%#)", (path, make) => {
  expect(firstDifference(make(1), make(1))).toBeUndefined()
  expect(firstDifference(make(1), make(2))).toBe(path)
})

it.each([
  ["the order of properties", { a: 1, b: 2 }, { b: 2, a: 1 }],
  [
    "the order of members",
    [
      new Set([1, "1"]),
      new Map([
        [{ a: 1 }, 1],
        [2, 2]
      ])
    ],
    [
      new Set(["1", 1]),
      new Map([
        [2, 2],
        [{ a: 1 }, 1]
      ])
    ]
  ],
  ["a class", [new Plain(1), Buffer.from([1])], [{ n: 1 }, Uint8Array.of(1)]],
  ["a property that is undefined", { a: undefined }, {}],
  ["the form of a number", [0, BigDecimal.make(10n, 1)], [-0, BigDecimal.make(1n, 0)]]
])("%s is no difference", (_, a, b) => {
  expect(firstDifference(a, b)).toBeUndefined()
})

it.each([
  [[], {}],
  [null, undefined],
  [1, "1"],
  [new Date(0), {}],
  [Uint8Array.of(), []],
  [new Set(), new Map()]
])("%o differs from %o", (a, b) => {
  expect([firstDifference(a, b), firstDifference(b, a)]).toEqual(["value", "value"])
})
