import fc from "fast-check"
import { expect, it } from "vitest"
import { hashId, IdIndex, NOT_FOUND } from "../src/internal/data/IdIndex.js"
import { range } from "./support/observe.js"

it("finds what it holds and nothing else, however the hashes collide and wrap around", () => {
  const hashes = fc.array(fc.oneof(fc.constantFrom(0, -1, -2), fc.integer()), { minLength: 40, maxLength: 40 })
  const toggles = fc.array(fc.nat(39), { minLength: 100, maxLength: 300 })
  const ids = range(40)
  const property = fc.property(hashes, toggles, (hashes, toggles) => {
    const [index, held] = [new IdIndex(), new Set()]
    const toggle = (id) => {
      if (held.delete(id)) index.remove(hashes[id], id)
      else if (held.add(id)) index.add(hashes[id], id)
      expect(ids.map((id) => index.find(id, hashes[id], ids)).join()).toBe(
        ids.map((id) => (held.has(id) ? id : NOT_FOUND)).join()
      )
    }
    for (const id of toggles) {
      toggle(id)
      index.trim()
    }
    for (let id = index.any(); id !== undefined; id = index.any()) toggle(id)
    expect(held.size).toBe(0)
  })
  fc.assert(property, { seed: 20261221, numRuns: 100 })
})

it("hashes 0 and -0 alike, and similar ids apart", () => {
  expect(hashId(-0)).toBe(hashId(0))
  const ids = range(5000).flatMap((n) => [n, n + 0.5, `${n}`, `k${n}`, `${n}\0`])
  expect(new Set(ids.map(hashId)).size).toBeGreaterThan(ids.length - 50)
})
