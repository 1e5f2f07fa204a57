import { spawnSync } from "node:child_process"
import { fileURLToPath } from "node:url"
import { gzipSync } from "node:zlib"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { parseArguments } from "../../src/internal/command/arguments.js"
import { DistinctKeys } from "../../src/internal/command/DistinctKeys.js"
import { fingerprintOf } from "../../src/internal/command/fingerprint.js"
import { countHits, STORE_NAMES, STORES, sizesFor } from "../../src/internal/command/replay.js"
import { report } from "../../src/internal/command/report.js"
import { Spool } from "../../src/internal/command/Spool.js"
import { logOf } from "./support.js"

const MAIN = fileURLToPath(new URL("../../src/internal/command/main.ts", import.meta.url))
const run = (args, input = "") =>
  spawnSync(process.execPath, ["--import", "tsx", MAIN, "replay", ...args], { input, encoding: "utf8" })

const range = (length) => Array.from({ length }, (_, n) => n)

describe("the command", () => {
  it("prints only an array with --json, with a row for each store and size", () => {
    const { stdout, stderr } = run(
      ["-", "--json", "--size", "3", "--size", "2", "--store", "ttl", "--store", "lru"],
      gzipSync("a\nb\na\nc\na\nb\n")
    )
    expect(JSON.parse(stdout)).toEqual([
      { store: "ttl", size: 2, requests: 6, hitRatio: 1 / 6 },
      { store: "lru", size: 2, requests: 6, hitRatio: 2 / 6 },
      { store: "ttl", size: 3, requests: 6, hitRatio: 3 / 6 },
      { store: "lru", size: 3, requests: 6, hitRatio: 3 / 6 }
    ])
    expect(stderr).toMatch(/standard input as a list of keys/)
  })

  it("by default tries every store over a range of sizes, and recommends one", () => {
    const { stdout, status } = run([
      logOf(
        `time,url\n${range(1500)
          .map((n) => `${n},/${n % 15}`)
          .join("\n")}\n7,\n`
      )
    ])
    expect(status).toBe(0)
    expect(stdout).toMatch(/as CSV\. The key is the column "url"\.\nSkipped 1 line .*\n1,500 requests for 15 distinct/)
    expect(stdout).toMatch(/^Size +ttl +lru +tinylfu\n1 /m)
    expect(stdout).toMatch(/^20 +█{40} +99\.0%$/m)
    expect(stdout).toMatch(/Recommended: TinyLFUStore.layer\(\{ maxSize: 20 \}\).*\nLittle is gained/)
  })

  it("says so if no key ever repeats, and recommends nothing", () => {
    const { stdout } = run([logOf("key,sku\n1,a\n2,a\n")])
    expect(stdout).toMatch(/No key ever repeats.*"sku" with --key/)
    expect(stdout).not.toContain("Recommended")
  })

  it("fails with one line on stderr", () => {
    expect(run(["none.log"])).toMatchObject({
      status: 1,
      stdout: "",
      stderr: 'effect-cache-store: "none.log" does not exist\n'
    })
  })

  it.each([
    [["play", "a"], /only command is replay/],
    [["replay"], /needs a file/],
    [["replay", "a", "b"], /one file/],
    [["replay", "a", "--sise", "1"], /--sise/],
    [["replay", "a", "--store", "toString"], /one of ttl, lru, tinylfu/],
    [["replay", "a", "--key", ""], /--key takes one name/],
    ...["0", "-1", "1.5", "1,000", "", "1\n2"].map((size) => [
      ["replay", "a", "--size", size],
      /^--size must be.*help$/
    ])
  ])("refuses %j", (args, expected) => {
    expect(() => parseArguments(args)).toThrow(expected)
  })

  it.each([[[]], [["--help"]], [["replay", "-h"]]])("gives help for %j", (args) => {
    expect(parseArguments(args)).toBe("help")
  })
})

it.each(STORE_NAMES)("a replay in %s hits as often as getOrCompute does", async (name) => {
  const keys = range(5000).map((n) => fingerprintOf(`${Math.floor(((n * n) % 997) ** 2 / 2000)}`))
  const { hits } = await Effect.gen(function* () {
    const store = yield* STORES[name].make({ maxSize: 50 })
    for (const key of keys) yield* store.getOrCompute(key, Effect.succeed(true), Infinity)
    return yield* store.stats
  }).pipe(Effect.scoped, Effect.runPromise)
  expect(hits).toBeGreaterThan(100)
  expect(await countHits(name, 50, [Float64Array.from(keys)], () => {})).toBe(hits)
})

it("a long log is counted closely, and comes back from the spool whole, each time", () => {
  const fingerprints = range(600_000).map((n) => fingerprintOf(`/product/${n}`))
  const [spool, distinct] = [new Spool(), new DistinctKeys()]
  for (const fingerprint of fingerprints) for (const each of [spool, distinct]) each.add(fingerprint)
  expect([new Set(fingerprints).size, distinct.isExact, distinct.hasRepeats]).toEqual([600_000, false, false])
  expect(distinct.count / 600_000).toBeCloseTo(1, 2)
  for (const _ of range(2)) {
    let matched = 0
    for (const block of spool.blocks())
      for (const fingerprint of block) if (fingerprint === fingerprints[matched]) matched++
    expect(matched).toBe(600_000)
  }
  spool.close()
})

it("the default sizes reach the number of keys, up to a million, and are fewer for a long log", () => {
  expect(sizesFor(1, 5)).toEqual([1])
  expect(sizesFor(20_484, 76_118)).toEqual([10, 100, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000])
  expect(sizesFor(9e6, 1e7)).toEqual([3000, 10_000, 30_000, 100_000, 300_000, 1e6])
})

it("the recommendation is the smallest size that comes close to holding every key", () => {
  const rows = (sizes) =>
    sizes.flatMap(([size, lru, tinylfu]) =>
      Object.entries({ lru, tinylfu }).map(([store, hitRatio]) => ({ store, size, requests: 1000, hitRatio }))
    )
  const measured = [
    [10, 0.5, 0.6],
    [50, 0.89, 0.85],
    [100, 0.9, 0.9]
  ]
  const distinct = { count: 100, isExact: true }
  expect(report(rows(measured), distinct)).toMatch(/: LRUStore.layer\(\{ maxSize: 50 \}\).*\nLittle is gained/)
  expect(report(rows(measured.slice(0, 1)), distinct)).toMatch(/: TinyLFUStore.*\nTry a larger --size.*90\.0%/)
})
