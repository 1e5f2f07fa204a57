import { readdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { parseCommand } from "../../examples/storefront/command.js"
import { expectOneLineError, expectTrueTour, npmStart, rowsOf, run, scratchDirectory, serve } from "./support.js"

describe("the storefront's command", () => {
  it("tours the shop and exits", async () => {
    expectTrueTour(await run([]))
  })

  it("has the audit name the function whose invalidation is left out", async () => {
    const { code, stdout } = await run(["--forget-to-invalidate"])
    expect(code).toBe(0)
    expect(stdout.match(/an audit found.*?differs at [\w.]+/g)).toEqual([
      'an audit found a wrong entry of "tour/price": computed again, it differs at value.cents.'
    ])
    expect(stdout).toMatch(/after a change that invalidates nothing .* \$49\.00\n/)
  })

  it("keeps its entries in CACHE_DIRECTORY with STORE=file", async () => {
    const env = { STORE: "file", CACHE_DIRECTORY: scratchDirectory() }
    expectTrueTour(await run([], { env }))
    expect(readdirSync(env.CACHE_DIRECTORY)).not.toEqual([])
  })

  it("serves without the page cache when asked", async () => {
    const url = await serve(["--no-http-cache"], { STORE: "tinylfu" })
    const response = await fetch(url)
    expect(await response.text()).toContain("$49.00")
    expect(response.headers.get("cache-status")).toBeNull()
  })

  it("finds a relative log from where npm was called", async () => {
    const cwd = scratchDirectory()
    writeFileSync(join(cwd, "keys.txt"), "a\nb\na\nc\na\nb\n")
    const { code, stdout } = await npmStart(["--trace", "keys.txt", "--size", "2"], { cwd, env: { STORE: "lru" } })
    expect(code).toBe(0)
    expect(rowsOf(stdout.trim()).slice(1)).toEqual([["lru", "2", "6", "4", "33.3%"]])
  })

  it("compares the memory stores on a piped log, with progress on stderr alone", async () => {
    const { stdout, stderr } = await run(["--trace", "-", "--size", "5"], { input: "a\nb\n".repeat(50_000) })
    expect(rowsOf(stdout.trim()).slice(1)).toEqual(
      ["ttl", "lru", "tinylfu"].map((name) => [name, "5", "100,000", "2", "100.0%"])
    )
    expect(stderr).toBe("Replayed 100,000 requests\n")
  })

  it("answers an unknown STORE with one line that lists the known ones", async () => {
    expectOneLineError(
      await run([], { env: { STORE: "toString" } }),
      /ttl, lru, tinylfu, redis, memcached, file, tiered/
    )
  })

  it.each([
    [["--sevre"], /--sevre/],
    [["keys.txt"], /keys\.txt/],
    [["--trace"], /--trace/],
    [["--trace", "a"], /needs --size/],
    [["--trace", "a", "--trace", "b", "--size", "1"], /one file/],
    [["--trace", "a", "--size", "1", "--serve"], /neither --serve/],
    [["--trace", "a", "--size", "1", "--forget-to-invalidate"], /nor --forget-to-invalidate/],
    [["--size", "1"], /goes with --trace/],
    ...["0", "-1", "1.5", "1,000", "ten", "", "1\n2"].map((size) => [
      ["--trace", "a", "--size", size],
      /--size must be/
    ])
  ])("refuses %j in one line", (args, expected) => {
    const { message } = Effect.runSync(Effect.flip(parseCommand(args)))
    expect(message).toMatch(expected)
    expect(message).not.toContain("\n")
  })
})
