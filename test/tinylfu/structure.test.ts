import { describe, expect, it } from "vitest"
import { ReplayTable } from "../../bench/hit-ratio/replay.js"
import { loop, seededRandom } from "../../bench/hit-ratio/workloads.js"
import { hashOf } from "../../src/internal/data/tinylfu/hash.js"
import { PROBATION, PROTECTED, type Residents, WINDOW } from "../../src/internal/data/tinylfu/Residents.js"
import { TinyLfuPolicy } from "../../src/internal/data/tinylfu/TinyLfuPolicy.js"

const ODD_IDS = [Number.NaN, 0.5, -1, 2 ** 53, Number.POSITIVE_INFINITY, "", "key"]

/** The slots of each segment, oldest first. It goes once round each list, which leaves the order as it was. */
const segmentsOf = (residents: Residents): Array<Array<number>> =>
  ([WINDOW, PROBATION, PROTECTED] as const).map((segment) => {
    const first = residents.oldest(segment)
    const slots = Array.from({ length: residents.sizeOf(segment) }, () => {
      const slot = residents.oldest(segment)
      if (residents.segment(slot) !== segment) throw new Error(`slot ${slot} is in a list its state does not name`)
      residents.transfer(slot, segment)
      return slot
    })
    expect(residents.oldest(segment)).toBe(first)
    expect(first < 0).toBe(slots.length === 0)
    return slots
  })

const expectSound = (policy: TinyLfuPolicy, table: ReplayTable): void => {
  const { residents } = policy as unknown as { residents: Residents }
  const listed = segmentsOf(residents).flat()
  expect(residents.size).toBe(table.ids.length)
  expect(listed.sort((a, b) => a - b)).toEqual([...table.ids.keys()])
  expect(listed.map((slot) => residents.hash(slot))).toEqual(table.ids.map((id) => hashOf(id, 0)))
}

/** The bytes of every typed array that `value` leads to. */
const bytesOf = (value: unknown): number => {
  if (ArrayBuffer.isView(value)) return value.buffer.byteLength
  if (typeof value !== "object" || value === null) return 0
  return Object.values(value).reduce((sum: number, field) => sum + bytesOf(field), 0)
}

describe("TinyLfuPolicy's structure", () => {
  it.each([1, 2, 3, 17, 200, Number.POSITIVE_INFINITY])(
    "with maxSize %d, every entry stays in exactly one list under random use, removal and resizing",
    (maxSize) => {
      const random = seededRandom(7)
      const below = (bound: number): number => Math.floor(random() * bound)
      const policy = new TinyLfuPolicy(maxSize)
      const table = new ReplayTable(policy, maxSize)
      for (let step = 0; step < 10_000; step++) {
        if (step % 1000 === 0) table.limit = Math.min(maxSize, 1 + below(300))
        const draining = step % 2500 > 2000
        if (table.ids.length > 0 && random() < (draining ? 0.9 : 0.1)) {
          table.remove(random() < 0.5 ? policy.victim() : below(table.ids.length))
        } else {
          const rank = below(1 + below(3 * table.limit + 10))
          table.request(ODD_IDS[rank] ?? rank)
        }
        if (step % 20 === 0) expectSound(policy, table)
      }
    }
  )

  it("victims in a row name every entry once", () => {
    const policy = new TinyLfuPolicy(100)
    const table = new ReplayTable(policy, 100)
    table.replay(loop(150, 100))
    const evicted = Array.from({ length: 100 }, () => {
      const slot = policy.victim()
      const id = table.ids[slot]
      table.remove(slot)
      return id
    })
    expect(new Set(evicted)).toEqual(new Set(loop(100, 100)))
  })

  it.each([100_000, 1_000_000])("a full cache of %i entries takes under 27 bytes a slot", (entries) => {
    const policy = new TinyLfuPolicy(entries)
    policy.resize(entries)
    for (let slot = 0; slot < entries; slot++) policy.add(slot, slot, 0)
    policy.victim()
    expect(bytesOf(policy) / entries).toBeLessThan(27)
  })

  it("memory follows the entries held, up and down, and not maxSize", () => {
    const policy = new TinyLfuPolicy(1e9)
    const table = new ReplayTable(policy, 100)
    table.replay(loop(200, 200))
    expect(bytesOf(policy)).toBeLessThan(28 * 100)
    table.limit = 10_000
    table.replay(loop(11_000, 11_000))
    expect(bytesOf(policy)).toBeGreaterThan(26 * 10_000)
    while (table.ids.length > 10) table.remove(0)
    expect(bytesOf(policy)).toBeLessThan(28 * 40)
  })
})
