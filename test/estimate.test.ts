import { runInNewContext } from "node:vm"
import { expect, it } from "vitest"
import { Estimate } from "../src/internal/data/estimate.js"

const estimateBytes = (value) => new Estimate().add(value).bytes

it("counts a shared object once, and ends on a cycle", () => {
  const shared = { text: "x".repeat(1000) }
  const cyclic = { a: shared, b: [shared, new Map([[shared, shared]])] }
  cyclic.self = cyclic
  expect(estimateBytes(cyclic)).toBeGreaterThan(1000)
  expect(estimateBytes(cyclic)).toBeLessThan(1600)
})

it("counts two bytes a character beyond Latin-1", () => {
  expect(estimateBytes("€".repeat(800)) - estimateBytes("é".repeat(800))).toBe(800)
})

it.each(
  Object.entries({
    bytes: (size) => new Uint8Array(size),
    "a Blob": (size) => new Blob([new Uint8Array(size)]),
    "a property under a symbol": (size) => ({ [Symbol()]: "x".repeat(size) }),
    "the text that a match was found in": (size) => "x".padEnd(size).match(/x/),
    "a URL": (size) => new URL(`https://example.com/${"x".repeat(size)}`),
    "search parameters": (size) => new URLSearchParams({ q: "x".repeat(size) }),
    "a pattern": (size) => new RegExp("x".repeat(size)),
    "a Map of another realm": (size) => runInNewContext(`new Map([[1, new ArrayBuffer(${size})]])`)
  })
)("counts %s", (_, make) => {
  const growth = estimateBytes(make(9000)) - estimateBytes(make(1000))
  expect(growth).toBeGreaterThanOrEqual(8000)
  expect(growth).toBeLessThanOrEqual(24_000)
})

it("runs no getter, and follows a chain of any length", () => {
  let chain = {
    get trap() {
      throw new Error("ran")
    }
  }
  for (let link = 0; link < 100_000; link++) chain = { chain }
  expect(estimateBytes(chain)).toBe(100_001 * 32)
})

it("stops at its limit, and says so", () => {
  const rows = Array.from({ length: 1000 }, (_, id) => ({ id }))
  expect(new Estimate(undefined, 10_000).add(rows)).toMatchObject({ isPartial: true })
  expect(new Estimate(undefined, 100_000).add(rows)).toMatchObject({ isPartial: false, bytes: estimateBytes(rows) })
})
