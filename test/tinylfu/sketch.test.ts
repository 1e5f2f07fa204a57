import { describe, expect, it } from "vitest"
import { FrequencySketch, MAX_FREQUENCY } from "../../src/internal/data/tinylfu/FrequencySketch.js"
import { Ghosts } from "../../src/internal/data/tinylfu/Ghosts.js"
import { hashOf } from "../../src/internal/data/tinylfu/hash.js"
import { FORGOTTEN, LastUses } from "../../src/internal/data/tinylfu/LastUses.js"
import { TIME_MASK, UseClock } from "../../src/internal/data/tinylfu/UseClock.js"

const hashes = (count: number, seed = 0): Array<number> => Array.from({ length: count }, (_, id) => hashOf(id, seed))
const [key] = hashes(1)

describe("FrequencySketch", () => {
  it("a frequency only rises when recorded, and stops at 15", () => {
    const sketch = new FrequencySketch(64)
    const seen = [0, 5, 2, 99].map((frequency) => {
      sketch.record(key, frequency)
      return sketch.frequency(key)
    })
    expect(seen).toEqual([0, 5, 5, 15])
  })

  it("no key is underestimated, however crowded the sketch", () => {
    const sketch = new FrequencySketch(256)
    const keys = hashes(300)
    for (const [index, hash] of keys.entries()) sketch.record(hash, index % 16)
    expect(keys.filter((hash, index) => sketch.frequency(hash) < index % 16)).toEqual([])
  })

  it("at ten counters a key, few strangers seem to have been used", () => {
    const sketch = new FrequencySketch(10_000)
    for (const hash of hashes(1000)) sketch.record(hash, 1)
    expect(hashes(1000, 1).filter((hash) => sketch.frequency(hash) > 0).length).toBeLessThan(40)
  })

  it.each([1, 2, 3, 4, 32])("ageing %i times halves each count as often, and spills into no neighbour", (times) => {
    const sketch = new FrequencySketch(1024)
    const keys = hashes(200)
    for (const [index, hash] of keys.entries()) sketch.record(hash, index % (MAX_FREQUENCY + 1))
    const expected = keys.map((hash) => Math.floor(sketch.frequency(hash) / 2 ** times))
    for (let time = 0; time < times; time++) sketch.age()
    expect(keys.map((hash) => sketch.frequency(hash))).toEqual(expected)
  })

  it("a count recorded after an ageing is not halved by it", () => {
    const sketch = new FrequencySketch(64)
    sketch.age()
    sketch.record(key, 8)
    expect(sketch.frequency(key)).toBe(8)
  })
})

describe("hashOf", () => {
  it("ids that a Map holds equal hash alike", () => {
    const otherNaN = new Float64Array(new BigUint64Array([0xfff8000000000001n]).buffer)[0]
    expect(hashOf(-0, 1)).toBe(hashOf(0, 1))
    expect(hashOf(otherNaN, 1)).toBe(hashOf(Number.NaN, 1))
  })

  it("fractions, large numbers, strings and namespaces are told apart", () => {
    const ids = [0, 1, -1, 0.5, 0.25, 2 ** 32, 2 ** 32 + 1, 2 ** 53, 1 / 0, -1 / 0, Number.NaN, "", "1", "NaN"]
    expect(new Set(ids.flatMap((id) => [hashOf(id, 0), hashOf(id, 1)])).size).toBe(2 * ids.length)
  })
})

describe("memory of evicted keys", () => {
  it("a ghost is claimed once, and only by its key", () => {
    const ghosts = new Ghosts(1)
    ghosts.add(key)
    expect([hashOf(1, 0), key, key].map((hash) => ghosts.claim(hash))).toEqual([false, true, false])
  })

  it("a last use is forgotten when another key takes its cell", () => {
    const lastUses = new LastUses(1)
    lastUses.record(key, TIME_MASK)
    expect(lastUses.lastUse(key)).toBe(TIME_MASK)
    lastUses.record(hashOf(1, 0), 7)
    expect(lastUses.lastUse(key)).toBe(FORGOTTEN)
  })
})

describe("UseClock", () => {
  it.each([1, 3, 1000])("with %i entries, an epoch ends after every 16 uses an entry", (entries) => {
    const clock = new UseClock()
    const uses = Array.from({ length: 40 * entries }, (_, index) => index + 1)
    expect(uses.filter(() => clock.advance(entries))).toEqual([16 * entries, 32 * entries])
  })

  it("ages stay right across the wrap", () => {
    const clock = new UseClock()
    clock.now = TIME_MASK
    expect(clock.advance(256)).toBe(true)
    expect([clock.now, clock.ageOf(TIME_MASK), clock.epochsSince(TIME_MASK)]).toEqual([0, 1, 1])
  })
})
