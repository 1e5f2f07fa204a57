import { expect, it } from "vitest"
import { estimateBytes, estimateEntryBytes } from "../src/internal/data/estimate.js"

it("counts a shared object once, and ends on a cycle", () => {
  const shared = { text: "x".repeat(1000) }
  const cyclic = { a: shared, b: [shared, new Map([[shared, shared]])] }
  cyclic.self = cyclic
  expect(estimateBytes(cyclic)).toBeGreaterThan(1000)
  expect(estimateBytes(cyclic)).toBeLessThan(1600)
})

it("counts keys, bytes, and two bytes a character beyond Latin-1", () => {
  expect(estimateEntryBytes("k".repeat(800), 0) - estimateEntryBytes("", 0)).toBe(800)
  expect(estimateBytes(new Uint8Array(800)) - estimateBytes(new Uint8Array(0))).toBe(800)
  expect(estimateBytes("€".repeat(800)) - estimateBytes("é".repeat(800))).toBe(800)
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
