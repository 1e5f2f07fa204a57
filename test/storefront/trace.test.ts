import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Clock, ConfigProvider, Effect } from "effect"
import { describe, expect, it } from "vitest"
import { replayLog } from "../../examples/storefront/trace/replay.js"
import { rowsOf, scratchDirectory } from "./support.js"

describe("replaying a log", () => {
  const logOf = (content) => {
    const path = join(scratchDirectory(), "keys.txt")
    writeFileSync(path, content)
    return path
  }
  const replay = (path, sizes, settings = {}) =>
    Effect.withConfigProvider(replayLog(path, sizes), ConfigProvider.fromJson(settings))
  const rows = async (replayed) => rowsOf(await Effect.runPromise(replayed)).slice(1)

  it("gives each store and size a row of its own", async () => {
    const result = await rows(replay(logOf("a\nb\na\nc\na\nb\n"), [2, 3]))
    expect(result).toHaveLength(6)
    expect(result).toContainEqual(["ttl", "2", "6", "5", "16.7%"])
    expect(result).toContainEqual(["lru", "2", "6", "4", "33.3%"])
    expect(result).toContainEqual(["lru", "3", "6", "3", "50.0%"])
  })

  it("lets no entry expire, however long it takes", async () => {
    let days = 0
    const now = () => ++days * 86_400_000
    const racing = Object.assign(Clock.make(), { unsafeCurrentTimeMillis: now })
    const replayed = Effect.withClock(replay(logOf("a\n".repeat(1000)), [1], { STORE: "ttl" }), racing)
    expect(await rows(replayed)).toEqual([["ttl", "1", "1,000", "1", "99.9%"]])
    expect(days).toBeGreaterThan(999)
  })

  it("reads what the replay command reads", async () => {
    const log = logOf(gzipSync("time,url\n1,/a\n2,/b\n3,/a\n4,/a\n"))
    expect(await rows(replay(log, [2], { STORE: "lru" }))).toEqual([["lru", "2", "4", "2", "50.0%"]])
  })

  it("takes whole lines for keys where no column is evidently the key", async () => {
    const log = logOf("user,1\nuser,2\nuser,1\nuser,1\n")
    expect(await rows(replay(log, [2], { STORE: "lru" }))).toEqual([["lru", "2", "4", "2", "50.0%"]])
  })

  it.each([
    ["missing", () => join(scratchDirectory(), "none"), /none" does not exist$/],
    ["without rows", () => logOf("time,url\n"), /holds no keys$/]
  ])("fails in one line when the log is %s", async (_, path, expected) => {
    const { message } = await Effect.runPromise(Effect.flip(replay(path(), [1])))
    expect(message).toMatch(expected)
    expect(message).not.toContain("\n")
  })

  it("refuses a store that has no size in entries", async () => {
    const { message } = await Effect.runPromise(Effect.flip(replay(logOf("a"), [1], { STORE: "file" })))
    expect(message).toBe('with --trace, STORE must be one of ttl, lru, tinylfu, got "file"')
  })
})
