import { describe, expect, it } from "vitest"
import { optimum } from "../../bench/hit-ratio/belady.js"
import { ReplayTable } from "../../bench/hit-ratio/replay.js"
import { loop, readBack, recent, shifting, type Trace, zipf } from "../../bench/hit-ratio/workloads.js"
import { LruPolicy } from "../../src/internal/data/LruPolicy.js"
import { Admission } from "../../src/internal/data/tinylfu/Admission.js"
import { hashOf } from "../../src/internal/data/tinylfu/hash.js"
import { TinyLfuPolicy } from "../../src/internal/data/tinylfu/TinyLfuPolicy.js"

const CAPACITY = 500

const tinyLfu = (maxSize = CAPACITY): ReplayTable => new ReplayTable(new TinyLfuPolicy(maxSize), CAPACITY)
const lru = (): ReplayTable => new ReplayTable(new LruPolicy(), CAPACITY)
const named = (prefix: string, trace: Trace): Array<string> => trace.map((key) => `${prefix}${key}`)

describe("TinyLfuPolicy's choices", () => {
  it("a scan ten times the cache leaves the working set in place", () => {
    const table = tinyLfu()
    table.replay(named("hot", loop(1500, 300)))
    table.replay(named("scan", loop(5000, 5000)))
    expect(table.replay(named("hot", loop(300, 300)))).toBeGreaterThan(0.98)
  })

  it.each([510, 600, 1000, 2000])("a loop over %i keys comes near the optimum", (keys) => {
    const trace = loop(40 * keys, keys)
    expect(tinyLfu().replay(trace)).toBeGreaterThan(0.9 * optimum(trace, CAPACITY))
  })

  it("steady popularity is served well ahead of LRU", () => {
    const trace = zipf(50_000, 20_000, 0.8)
    expect(tinyLfu().replay(trace)).toBeGreaterThan(lru().replay(trace) + 0.08)
  })

  it("popularity that moves on is followed as well as LRU follows it", () => {
    const trace = shifting(60_000, 5000, 7500)
    expect(tinyLfu().replay(trace)).toBeGreaterThan(lru().replay(trace))
  })

  it("the window grows for recency, shrinks for a loop, and grows again", () => {
    const table = tinyLfu()
    const recency = recent(20_000, 200)
    const nearLru = lru().replay(recency) - 0.03
    expect(table.replay(named("a", recency))).toBeGreaterThan(nearLru)
    table.replay(named("b", loop(7500, 750)))
    expect(table.replay(named("b", loop(7500, 750)))).toBeGreaterThan(0.6)
    expect(table.replay(named("c", recency))).toBeGreaterThan(nearLru)
  })

  it("a window that has taken the whole cache gives room back to a loop", () => {
    const table = new ReplayTable(new TinyLfuPolicy(100), 100)
    table.replay(readBack(8000, 50))
    table.replay(named("loop", loop(3000, 300)))
    expect(table.replay(named("loop", loop(300, 300)))).toBeGreaterThan(0.25)
  })

  it("a key that returns quickly displaces a more frequent entry that lay idle meanwhile", () => {
    const table = tinyLfu()
    table.replay(named("old", loop(5 * CAPACITY, CAPACITY)))
    table.replay(["new", ...named("a", loop(20, 20))])
    expect(table.has("new")).toBe(false)
    table.replay(["new", ...named("b", loop(50, 50))])
    expect(table.has("new")).toBe(true)
  })

  it("keys that are read back once, late, are not lost to admission", () => {
    const trace = readBack(40_000, 200)
    expect(tinyLfu().replay(trace)).toBeGreaterThan(lru().replay(trace) - 0.03)
  })

  it("entries once popular give way to a loop when their counts have aged", () => {
    const table = tinyLfu()
    table.replay(named("old", loop(15 * CAPACITY, CAPACITY)))
    table.replay(named("new", loop(40_000, 2000)))
    expect(table.ids.filter((id) => String(id).startsWith("old")).length).toBeLessThan(10)
  })

  it("the entries held decide, whatever maxSize says, and runs repeat", () => {
    const trace = zipf(20_000, 5000, 0.9)
    const [exact, unbounded] = [tinyLfu(), tinyLfu(Number.POSITIVE_INFINITY)]
    expect(unbounded.replay(trace)).toBe(exact.replay(trace))
    expect(unbounded.ids).toEqual(exact.ids)
  })

  it("hits on a colliding key do not keep an idle entry in the cache", () => {
    const [idle, twin] = collidingIds()
    const table = tinyLfu()
    table.request(idle)
    table.replay(named("filler", loop(CAPACITY, CAPACITY)))
    table.replay(named("warm", loop(5 * CAPACITY, CAPACITY)).flatMap((id) => [twin, id]))
    expect([table.has(idle), table.has(twin)]).toEqual([false, true])
  })
})

describe("Admission", () => {
  const admissions = (candidate: number, incumbent: number): number => {
    const admission = new Admission()
    return Array.from({ length: 12_800 }).filter(() => admission.admits(candidate, incumbent)).length
  }

  it("an incumbent that collisions have saturated still loses to a warm candidate, rarely", () => {
    expect(admissions(6, 15)).toBeGreaterThan(60)
    expect(admissions(6, 15)).toBeLessThan(140)
  })

  it("a cold candidate never wins by luck", () => {
    expect(admissions(5, 15)).toBe(0)
  })

  it("a candidate needs a lead of two, unless the incumbent's count has aged away", () => {
    expect([admissions(3, 2), admissions(4, 2), admissions(1, 0)]).toEqual([0, 12_800, 12_800])
  })
})

/** Two ids with the same 32-bit hash. By the birthday bound, about 80,000 tries find a pair. */
const collidingIds = (): readonly [number, number] => {
  const seen = new Map<number, number>()
  for (let id = Math.PI; ; id += Math.E) {
    const earlier = seen.get(hashOf(id, 0))
    if (earlier !== undefined) return [earlier, id]
    seen.set(hashOf(id, 0), id)
  }
}
